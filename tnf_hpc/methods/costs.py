"""What the methods' cost models share.

Times are seconds on a core that does 60 GFLOP/s in dgemm. The rates were fitted to profiles on such a core.
"""

from collections.abc import Callable
from dataclasses import dataclass

from ..basis.channels import BlockBasis
from ..permutation.sides import Inner
from .job import Job, Settings

NOMINAL_FLOPS = 60e9
COPY = 5e9  # bytes a second, through main memory
BASE_BYTES, NUMBA_BYTES = 110e6, 140e6
LONGEST_UNIT = 30.0  # seconds; bounds what a kill can lose


def rounded_up(count: float, step: int) -> float:
    return -(-count // step) * step


def most(count: int, fits: Callable[[int], bool]) -> int:
    return next((n for n in range(count, 1, -1) if fits(n)), 1)


@dataclass(frozen=True)
class BlockCosts:
    job: Job
    block: BlockBasis
    settings: Settings

    @property
    def item(self) -> int:
        return self.job.dtype.itemsize

    @property
    def flops(self) -> float:
        return NOMINAL_FLOPS * 8 / self.item

    @property
    def row_bytes(self) -> int:
        """Of the elements of one bra channel and one p."""
        return len(self.job.q) * len(self.block.channels) * self.job.points * self.item

    @property
    def inner(self) -> Inner:
        assert self.settings.inner
        return self.settings.inner

    def finishing_seconds(self, rows: int) -> float:
        """Regulator and checksums of so many (channel, p)."""
        return rows * self.row_bytes / (2 * COPY) * (3 if self.job.nonlocal_regulator else 1)
