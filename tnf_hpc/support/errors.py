"""Failures that reach the user as one message and an exit status."""

import difflib
import os
import traceback
from collections.abc import Iterable


class TnfError(Exception):
    """A failure with a known cause."""

    exit_status = 1


class InputError(TnfError, ValueError):
    """A configuration, argument or file that cannot be used."""

    exit_status = 2


class StoppedEarly(TnfError):
    """The job ended unfinished, and the same command continues it."""

    exit_status = 75


def as_failure(error: BaseException, where: str = "") -> TnfError:
    """One line for any exception; TNF_TRACEBACK=1 shows where it arose."""
    if os.environ.get("TNF_TRACEBACK"):
        traceback.print_exception(error)
    if isinstance(error, TnfError):
        return error
    if isinstance(error, MemoryError):
        return TnfError(f"out of memory{where}; lower resources.memory, or ask for more")
    if isinstance(error, OSError):
        return TnfError(f"{error}{where}")
    return TnfError(f"{type(error).__name__}{where}: {error} (TNF_TRACEBACK=1 shows where)")


def raised_at(error: BaseException, file: str | None) -> str:
    """An exception in a user's code, with the last line of that file which it passed."""
    lines = [f":{frame.lineno}" for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    return f"{file or 'it'}{''.join(lines[-1:])} raised {type(error).__name__}: {error}"


def suggest(word: str, known: Iterable[str]) -> str:
    """The closest known word as a question, or else the list of them."""
    spelled = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), spelled, n=1)
    return f"did you mean '{spelled[close[0]]}'?" if close else f"use one of: {', '.join(spelled.values())}"
