"""Progress with the time left: a bar on a terminal, plain lines in a log."""

import sys
import threading
import time
from contextlib import suppress

from ..support.readable import format_seconds


class Progress:
    """Prints from a thread, so that it moves while this rank computes or waits.

    All ranks have even shares, so the share of the one that prints stands for all.
    """

    def __init__(self, shown: bool) -> None:
        self._shown, self._terminal = shown, sys.stderr.isatty()
        self._start, self._closed = time.monotonic(), threading.Event()
        self._thread = threading.Thread(target=self._loop, daemon=True)
        self.phase("starting")

    def __enter__(self) -> "Progress":
        if self._shown:
            self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        if self._shown:
            self._thread.join()
            self._print("\r\033[K" * self._terminal, end="")

    def phase(self, label: str) -> None:
        """Work whose length is not known."""
        self._label, self._fraction = label, 0.0

    def count(self, before: float) -> None:
        """Work of which this fraction was done by earlier runs."""
        self._first = self._fraction = before
        self._since, self._label = time.monotonic(), ""

    def reach(self, share: float) -> None:
        """Of this run's work."""
        self._fraction = self._first + (1 - self._first) * share
        if share == 1 and self._shown:
            self._show()

    def _loop(self) -> None:
        # The pauses grow with the time spent, up to 10 s for a bar and 5 min for a log.
        first, growth, longest = (0.25, 0.01, 10) if self._terminal else (1, 0.2, 300)
        while not self._closed.wait(min(first + growth * (time.monotonic() - self._start), longest)):
            self._show()

    def _show(self) -> None:
        fraction, label, now = self._fraction, self._label, time.monotonic()
        text = f"{label or f'{100 * fraction:5.1f} %'} after {format_seconds(now - self._start)}"
        if not label and fraction > self._first:
            text += f", {format_seconds((now - self._since) * (1 - fraction) / (fraction - self._first))} left"
        bar = "" if label else f"[{'#' * int(30 * fraction):<30}] "
        self._print(f"\r{bar}{text}\033[K" if self._terminal else f"progress: {text}\n", end="")

    def _print(self, text: str, end: str) -> None:
        with suppress(OSError):  # the run's next message will meet the same failure, and end all ranks
            print(text, end=end, file=sys.stderr, flush=True)
