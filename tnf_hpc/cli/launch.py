"""Runs a command on all ranks."""

import time
from collections.abc import Callable

from ..parallel.world import World, launcher_rank
from ..support import stopping
from ..support.errors import InputError, as_failure
from .report import fail


def on_all_ranks(action: Callable[[World], None]) -> int:
    """The exit status. A failure on any rank ends all of them, and rank 0 reports it."""
    try:
        world = World.start()
    except InputError as error:
        if launcher_rank() == 0:
            raise
        time.sleep(2)  # the launcher ends all processes with the first, and rank 0 has yet to say why
        return error.exit_status
    stopping.on_signals()  # MPI may have put in its own handlers
    status = 0
    try:
        world.each(lambda: action(world))
    except Exception as error:
        if isinstance(error, BrokenPipeError):
            raise
        status = fail(error) if world.rank == 0 else as_failure(error).exit_status
    world.each(lambda: None)  # the launcher ends all ranks with the first that fails
    return status
