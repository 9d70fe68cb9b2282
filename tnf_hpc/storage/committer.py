"""Records finished work, in the order that makes a kill harmless."""

import os
import threading
import time

import numpy as np

from .raw import advise, write_at

_LONGEST_PAUSE = 20.0  # seconds between syncs; a kill loses at most that, or a twentieth of the run so far
# Dirty pages count against a job's memory. Left to pile up for 15 s, they made direct V 1.7 times as slow.
_MOST_PENDING = 200e6


class Committer:
    """Writes the record that a unit is done only once its data is on disk, while the next unit computes."""

    def __init__(self) -> None:
        self._records: list[tuple[int, int, np.ndarray]] = []
        self._failure: OSError | None = None
        self._pending, self._closing, self._wake = 0, False, threading.Event()
        self._thread = threading.Thread(target=self._loop, daemon=True)
        self._thread.start()

    def after_sync(self, descriptor: int, offset: int, record: np.ndarray, data_bytes: int) -> None:
        if self._failure:
            raise self._failure
        self._records.append((descriptor, offset, record))
        self._pending += data_bytes
        if self._pending > _MOST_PENDING:
            self._wake.set()

    def _loop(self) -> None:
        start, last = time.monotonic(), False
        while not last:
            self._wake.wait(min(0.25 + (time.monotonic() - start) / 20, _LONGEST_PAUSE))
            self._wake.clear()
            last, self._pending = self._closing, 0
            batch = [self._records.pop(0) for _ in range(len(self._records))]
            try:
                for descriptor in {item[0] for item in batch}:
                    os.fsync(descriptor)
                    advise(descriptor, "DONTNEED")
                for item in batch:
                    write_at(*item)
                for descriptor in {item[0] for item in batch} if last else []:
                    os.fsync(descriptor)
            except OSError as error:
                self._failure = error
                return

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join()
        if self._failure:
            raise self._failure
