"""What the commands share in reading arguments and in reporting."""

import json
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from ..parallel.world import as_failure
from ..support.errors import InputError, StoppedEarly

T = TypeVar("T")


def fail(error: BaseException) -> int:
    failure = as_failure(error)
    print(
        f"tnf: {'stopped' if isinstance(failure, StoppedEarly) else 'error'}: {failure}",
        file=sys.stderr,
        flush=True,
    )
    return failure.exit_status


def warn(message: object) -> None:
    print(f"WARNING: {message}", file=sys.stderr, flush=True)


def warn_if_missed(block: object, error: float, tolerance: float) -> None:
    if not error <= tolerance:
        warn(
            f"TOLERANCE MISSED in {block}: the measured error {error:.1e} is above {tolerance:g}. "
            "Refine the inner settings, or leave them out to have them chosen"
        )


def print_json(record: object) -> None:
    print(json.dumps(record, indent=2))


def option(name: str, parser: Callable[..., T], *arguments: Any) -> T:
    try:
        return parser(*arguments)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error


def fields(text: str, count: int, example: str) -> list[str]:
    if len(parts := text.replace(",", " ").split()) != count:
        raise InputError(f"expected {count} values with commas between them, like {example}")
    return parts
