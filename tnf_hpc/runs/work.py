"""All units of a job."""

import math
from collections.abc import Sequence

from ..methods.job import Job, Settings
from ..methods.protocol import BlockUnit, Budget, Engine
from ..methods.registry import block_method
from ..storage.workfile import work_bytes
from ..support.errors import InputError
from ..support.readable import format_bytes
from ..support.work import Store


class Work:
    def __init__(self, job: Job, settings: Sequence[Settings], memory_limit: float, ranks: int) -> None:
        self.job, self.settings = job, settings
        self._methods = [block_method(job, index, own) for index, own in enumerate(settings)]
        self.least_memory = max(method.least_memory for method in self._methods)
        if self.least_memory > memory_limit:
            raise InputError(
                f"these settings need {format_bytes(self.least_memory)} on each rank, and resources.memory allows "
                f"{format_bytes(memory_limit)}. Raise it, or take fewer inner points or channels"
            )
        # How finely to cut depends on the length of the whole job.
        self.budget = Budget(memory_limit, ranks, math.inf)
        cuts = [method.cut(self.budget) for method in self._methods]
        seconds = [unit.seconds for cut in cuts for unit in (*cut.parts, *cut.rows)]
        if max(seconds) > sum(seconds) / (3 * ranks):
            self.budget = self.budget._replace(seconds=sum(seconds))
            cuts = [method.cut(self.budget) for method in self._methods]
        self.parts: list[BlockUnit] = [unit for cut in cuts for unit in cut.parts]
        self.rows = [unit for cut in cuts for unit in cut.rows]
        self._cache_bytes = [0.9 * (memory_limit - cut.memory) for cut in cuts]
        # The most that a rank is expected to hold.
        self.memory = max(
            cut.memory + min(room, cut.cacheable) for cut, room in zip(cuts, self._cache_bytes, strict=True)
        )

    @property
    def work_bytes(self) -> int:
        return work_bytes(self.parts) if self.parts else 0

    def engine(self, block: int, store: Store) -> Engine:
        return self._methods[block].engine(store, self.budget, self._cache_bytes[block])
