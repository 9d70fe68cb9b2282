"""Progress with the time left: a bar on a terminal, plain lines in a log."""

import sys
import threading
import time
from collections.abc import Callable

from ..support.readable import format_seconds


class Progress:
    """Polls `fraction` from a thread, so that it moves while this rank computes or waits."""

    def __init__(self, fraction: Callable[[], float]) -> None:
        self._fraction, self._terminal = fraction, sys.stderr.isatty()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._loop, daemon=True)

    def __enter__(self) -> None:
        self._start, self._first = time.monotonic(), self._fraction()
        self._thread.start()

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._thread.join()
        self._show()
        if self._terminal:
            print(file=sys.stderr)

    def _loop(self) -> None:
        # The pauses grow with the time spent, up to 10 s for a bar and 5 min for a log.
        first, growth, longest = (0.25, 0.01, 10) if self._terminal else (2, 0.2, 300)
        while not self._closed.wait(min(first + growth * self._elapsed(), longest)):
            self._show()

    def _elapsed(self) -> float:
        return time.monotonic() - self._start

    def _show(self) -> None:
        fraction, elapsed = self._fraction(), self._elapsed()
        text = f"{100 * fraction:5.1f} % after {format_seconds(elapsed)}"
        if fraction > self._first:
            text += f", {format_seconds(elapsed * (1 - fraction) / (fraction - self._first))} left"
        if self._terminal:
            print(f"\r[{'#' * int(30 * fraction):<30}] {text}\033[K", end="", file=sys.stderr, flush=True)
        else:
            print(f"progress: {text}", file=sys.stderr, flush=True)
