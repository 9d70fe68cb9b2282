"""Records finished work, in the order that makes a kill harmless."""

import queue
import threading

import numpy as np

from .output import Output
from .raw import write_at

_PAUSE = 0.5  # seconds between syncs, so that short units share one; a kill loses at most that much more


class Committer:
    """Writes the record that a unit is done only once its data is on disk, while the next unit computes."""

    def __init__(self) -> None:
        self._queue: queue.SimpleQueue[tuple[Output, int, np.ndarray] | None] = queue.SimpleQueue()
        self._failure: OSError | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._loop, daemon=True)
        self._thread.start()

    def after_sync(self, output: Output, offset: int, record: np.ndarray) -> None:
        if self._failure:
            raise self._failure
        self._queue.put((output, offset, record))

    def _loop(self) -> None:
        while True:
            batch = [self._queue.get()]
            while not self._queue.empty():
                batch.append(self._queue.get())
            records = [item for item in batch if item]
            try:
                for output in {item[0] for item in records}:
                    output.sync()
                for output, offset, record in records:
                    write_at(output.descriptor, offset, record)
                if batch[-1] is None:
                    return
            except OSError as error:
                self._failure = error
                return
            self._closing.wait(_PAUSE)

    def close(self) -> None:
        self._queue.put(None)
        self._closing.set()
        self._thread.join()
        if self._failure:
            raise self._failure
