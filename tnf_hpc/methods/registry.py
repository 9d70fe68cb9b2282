"""The methods by name."""

from collections.abc import Callable

from .direct.work import DirectBlock
from .job import Job, Method, Settings
from .protocol import BlockMethod
from .recoupling.work import RecouplingBlock

_METHODS: dict[Method, Callable[[Job, int, Settings], BlockMethod]] = {
    Method.DIRECT: DirectBlock,
    Method.RECOUPLING: RecouplingBlock,
}


def block_method(job: Job, block: int, settings: Settings) -> BlockMethod:
    return _METHODS[job.method](job, block, settings)
