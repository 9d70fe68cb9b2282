"""The one module that starts MPI. Every failure is agreed on by all ranks, so none waits for ever."""

import os
import sys
import time
import traceback
from collections import ChainMap
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from ..numerics.buffers import Part, fill_alone
from ..support.errors import InputError, StoppedEarly, TnfError
from .node import Node
from .stealing import Claims, own_then_stolen

T = TypeVar("T")
R = TypeVar("R")
_SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_RANK_VARIABLES = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK", "SLURM_PROCID")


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


def launcher_rank() -> int:
    """The rank as the launcher gave it, known without MPI."""
    return next((int(value) for name in _RANK_VARIABLES if (value := os.environ.get(name, "")).isdigit()), 0)


class World:
    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.rank: int = comm.rank if comm else 0
        self.size: int = comm.size if comm else 1

    @classmethod
    def start(cls) -> "World":
        if Path(sys.prefix, "lib", "mpich").is_dir():
            # The MPICH wheel would spend 40 ms on memory hooks, which serve only fast networks.
            os.environ.setdefault("UCX_MEM_EVENTS", "no")
        try:
            from mpi4py import MPI
        except (ImportError, RuntimeError, OSError):
            world, library = cls(), "no MPI library could be loaded"
        else:
            world, library = cls(MPI.COMM_WORLD), "mpi4py uses " + MPI.get_vendor()[0]
        launched = [(name, int(value)) for name in _SIZE_VARIABLES if (value := os.environ.get(name, "")).isdigit()]
        # The innermost launcher comes first: mpirun -n 1 may well run inside a larger SLURM step.
        if world.size == 1 and launched and launched[0][1] > 1:
            name, count = launched[0]
            raise InputError(
                f"the launcher started {count} processes ({name}), but each is an MPI world of its own: {library}. "
                "Use the mpirun of that MPI; with srun add --mpi=pmi2 for MPICH or --mpi=pmix for Open MPI. "
                "The extra 'mpich' installs an MPI with its mpirun"
            )
        return world

    def gather(self, value: T) -> list[T]:
        """Every rank's value, on every rank."""
        if self.size == 1:
            return [value]
        # MPI spins while it waits, which starves working ranks that share the core.
        request, start = self.comm.Ibarrier(), time.monotonic()
        while not request.Test():
            time.sleep(min((time.monotonic() - start) / 50, 2e-3))
        return self.comm.allgather(value)

    def each(self, action: Callable[[], T]) -> list[T]:
        """The results of an action on every rank. If it fails on any, it fails on all."""
        result: Any = None
        failure = None
        try:
            result = action()
        except Exception as error:
            failure = as_failure(error, f" on rank {self.rank}" if self.size > 1 else "")
        results, failures = zip(*self.gather((result, failure)), strict=True)
        if raised := [error for error in failures if error]:
            # A real failure says more than the stops that it caused.
            raise min(raised, key=lambda error: (isinstance(error, StoppedEarly), isinstance(error, Followed)))
        return list(results)

    def local(self, action: Callable[[], T]) -> T:
        """Like `each`, but a rank keeps its own result."""
        kept: list[T] = []
        self.each(lambda: kept.append(action()))
        return kept[0]

    def root(self, action: Callable[[], T]) -> T:
        """The result of an action on rank 0, on every rank."""
        results: list[Any] = self.each(lambda: action() if self.rank == 0 else None)
        return results[0]

    @cached_property
    def node(self) -> Node | None:
        """None for a single rank. The first use is collective, and what it shares lasts until `close`."""
        return Node(self.comm) if self.size > 1 else None

    @cached_property
    def _claims(self) -> Claims | None:
        window = self.node.window(8) if self.node else None
        return Claims(window, self.node.ranks) if self.node and window is not None else None

    def close(self) -> None:
        """Collective."""
        self.gather(None)
        if node := vars(self).get("node"):
            node.close()

    def work_through(
        self,
        shares: Sequence[Sequence[T]],
        gain: Callable[[T | None, Sequence[T]], float],
        action: Callable[[Iterable[T]], R],
    ) -> list[R]:
        """Like `each`, with the action given this rank's share and then what it can take from others."""
        items: Iterable[T] = shares[self.rank]
        if self._claims:
            self._claims.reset()
            items = own_then_stolen(self._claims, self.rank, shares, gain)
        self.gather(None)
        return self.each(lambda: action(items))

    def share(self, tasks: Sequence[Callable[[], Any]], costs: Sequence[float]) -> list[Any]:
        """The results of all tasks on every rank; the dearest goes first, to the rank with the least to do."""
        loads = [0.0] * min(self.size, len(tasks))
        shares: list[list[int]] = [[] for _ in range(self.size)]
        for index in sorted(range(len(tasks)), key=lambda index: -costs[index]):
            rank = loads.index(min(loads))
            loads[rank] += costs[index]
            shares[rank].append(index)
        done = self.work_through(shares, lambda _, left: len(left), lambda own: {i: tasks[i]() for i in own})
        results = ChainMap(*done)
        return [results[index] for index in range(len(tasks))]

    def fill(self, node: Node, parts: Sequence[Part], meanwhile: Callable[[], T]) -> T:
        """Fills arrays that lie in the shared memory of each node, each by one of its ranks.

        Rank 0 joins in after `meanwhile`, whose result all ranks get.
        """
        shares: list[Sequence[Part]] = [[] for _ in range(self.size)]
        # The first part is the dearest, so it goes to a rank that starts at once.
        for index, rank in enumerate(reversed(node.ranks)):
            shares[rank] = parts[index :: len(node.ranks)]

        def fill_share(own: Iterable[Part]) -> Any:
            result = meanwhile() if self.rank == 0 else None
            fill_alone(own)
            return result

        results = self.work_through(shares, lambda _, left: len(left), fill_share)
        node.synchronize()
        return results[0]

    def say(self, message: str) -> None:
        if self.rank == 0:
            print(message, file=sys.stderr, flush=True)


class Followed(StoppedEarly):
    """This rank stopped because another one did."""
