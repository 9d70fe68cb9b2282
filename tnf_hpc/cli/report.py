"""What the commands share in reading arguments and in reporting."""

import json
import sys
from contextlib import suppress
from typing import TYPE_CHECKING

from ..support.errors import StoppedEarly, as_failure

if TYPE_CHECKING:
    from ..accuracy.check import MeasuredError


def fail(error: BaseException) -> int:
    failure = as_failure(error)
    line = f"tnf: {'stopped' if isinstance(failure, StoppedEarly) else 'error'}: {failure}"
    for stream in (sys.stderr, sys.stdout):  # the failure may be that of the first
        with suppress(OSError):
            print(line, file=stream, flush=True)
            break
    return failure.exit_status


def warn(message: object) -> None:
    print(f"WARNING: {message}", file=sys.stderr, flush=True)


def verdict(error: "MeasuredError", tolerance: float) -> str:
    if not error.covers_whole_block:
        return f"error {error.total:.1e} on samples; tnf verify measures that of the whole block"
    return f"error {error.total:.1e}, tolerance {tolerance:g} {'met' if error.total <= tolerance else 'MISSED'}"


def warn_if_missed(block: object, error: float, tolerance: float) -> None:
    if not error <= tolerance:
        warn(
            f"TOLERANCE MISSED in {block}: the measured error {error:.1e} is above {tolerance:g}. "
            "Refine the inner settings, or leave them out to have them chosen"
        )


def print_json(record: object) -> None:
    print(json.dumps(record, indent=2))
