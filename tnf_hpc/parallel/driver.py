"""Has all ranks work through units, stage by stage."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import TypeVar

from ..support import stopping
from ..support.errors import StoppedEarly
from ..support.files import DISK_FULL
from ..support.work import Unit
from .progress import Progress
from .schedule import schedule, unit_seconds
from .world import World

U = TypeVar("U", bound=Unit)
# A worker lasts for one stage on one rank. When it ends, the units that it did are on record.
Worker = Callable[[], AbstractContextManager[Callable[[U], None]]]


def work_through(
    world: World,
    stages: Sequence[Sequence[U]],
    total_seconds: float,
    worker: Worker,
    progress: Progress,
    deadline: float,
    note: str = "",
) -> None:
    """`total_seconds` includes the units of earlier runs, and `deadline` is a time.monotonic()."""
    world.say(f"{sum(map(len, stages))} units on {world.size} rank{'s' * (world.size > 1)}{note}")
    shares = [schedule(stage, world.size)[world.rank] for stage in stages]
    own, done = sum(unit_seconds(unit) for share in shares for unit in share), 0.0
    progress.count(max(1 - sum(unit_seconds(unit) for stage in stages for unit in stage) / total_seconds, 0))

    def work(share: list[U]) -> None:
        nonlocal done
        try:
            with worker() as do:
                for unit in share:
                    stopping.check()
                    do(unit)
                    done += unit_seconds(unit)
                    progress.reach(min(done / own, 0.999))
                    # Armed only now, so that each run gets somewhere however short its time.
                    stopping.set_deadline(deadline)
        except OSError as error:
            if error.errno in DISK_FULL:
                raise StoppedEarly(f"the disk is full ({error.strerror})") from error
            raise

    for share in shares:
        world.each(partial(work, share))
    progress.reach(1)
