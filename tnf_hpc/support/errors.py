"""Failures that reach the user as one message and an exit status."""

import difflib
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


def suggest(word: str, known: Iterable[str]) -> str:
    """The closest known word as a question, or else the list of them."""
    spelled = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), spelled, n=1)
    return f"did you mean '{spelled[close[0]]}'?" if close else f"use one of: {', '.join(spelled.values())}"
