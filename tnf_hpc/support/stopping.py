"""A request to stop, which long loops honour between their steps."""

import math
import signal
import time
from collections.abc import Callable

from .errors import StoppedEarly

_reason: str | None = None
_deadline = math.inf
_watch: Callable[[], None] | None = None


def request(reason: str) -> None:
    global _reason
    _reason = _reason or reason


def on_signals() -> None:
    for number in (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT):
        signal.signal(number, lambda received, _: request(f"received {signal.Signals(received).name}"))


def set_deadline(monotonic_time: float) -> None:
    global _deadline
    _deadline = monotonic_time


def grant(seconds: float) -> None:
    """Lifts a request for so long."""
    global _reason
    _reason = None
    set_deadline(time.monotonic() + seconds)


def watch(function: Callable[[], None] | None) -> None:
    """Has every check call a function, which may raise."""
    global _watch
    _watch = function


def check() -> None:
    if time.monotonic() > _deadline:
        request("the wall time is used up")
    if _reason:
        raise StoppedEarly(_reason)
    if _watch:
        _watch()
