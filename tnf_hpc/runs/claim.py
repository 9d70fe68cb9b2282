"""Takes a file for one run."""

from contextlib import ExitStack
from pathlib import Path

from ..parallel.world import World
from ..storage.filesystem import check_coherent, kind_of
from ..storage.lock import Lock
from ..support.files import check_writable


def claim(world: World, path: Path, cleanup: ExitStack) -> Lock | None:
    """The lock, on rank 0."""

    def take() -> Lock | None:
        check_coherent(kind_of(path.parent), path, world.hosts)
        if world.rank:
            return None
        check_writable(path)
        cleanup.callback((lock := Lock(path)).release)
        return lock

    return world.local(take)
