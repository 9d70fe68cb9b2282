"""The one module that starts MPI. Every failure is agreed on by all ranks, so none waits for ever."""

import os
import sys
import time
from collections import ChainMap
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from ..support import stopping
from ..support.errors import InputError, StoppedEarly, TnfError, as_failure

T = TypeVar("T")
_SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_RANK_VARIABLES = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK", "SLURM_PROCID")
_FAILED = 1  # the tag of the message that a failing rank sends to all others


class _Followed(StoppedEarly):
    """This rank stopped because another one did."""


def launcher_rank() -> int:
    """The rank as the launcher gave it, known without MPI."""
    return next((int(value) for name in _RANK_VARIABLES if (value := os.environ.get(name, "")).isdigit()), 0)


def _launched() -> tuple[str, int]:
    """How many processes the innermost launcher started: mpirun -n 1 may well run inside a larger SLURM step."""
    # The shell of `srun --pty` is one task of a larger step, and what is typed there runs alone.
    names = _SIZE_VARIABLES[: -1 if "SLURM_PTY_PORT" in os.environ else None]
    return next(((name, int(value)) for name in names if (value := os.environ.get(name, "")).isdigit()), ("", 1))


class World:
    def __init__(self, comm: Any = None, quiet: bool = False) -> None:
        self.comm, self.quiet = comm, quiet
        self.rank: int = comm.rank if comm else 0
        self.size: int = comm.size if comm else 1
        self.hosts = 1
        self._agreed: TnfError | None = None
        if self.size > 1:
            from mpi4py import MPI

            node = comm.Split_type(MPI.COMM_TYPE_SHARED)
            self.hosts = comm.allreduce(int(node.rank == 0))
            node.Free()

    @classmethod
    def start(cls) -> "World":
        try:
            from mpi4py import MPI
        except (ImportError, RuntimeError, OSError):
            world, library = cls(), "no MPI library could be loaded"
        else:
            world, library = cls(MPI.COMM_WORLD), "mpi4py uses " + MPI.get_vendor()[0]
        name, count = _launched()
        if world.size == 1 and count > 1:
            raise InputError(
                f"the launcher started {count} processes ({name}), but each is an MPI world of its own: {library}. "
                "Use the mpirun of that MPI; with srun add --mpi=pmi2 for MPICH or --mpi=pmix for Open MPI. "
                "The extra 'mpich' installs an MPI with its mpirun"
            )
        return world

    def _gather(self, value: T) -> list[T]:
        # MPI spins while it waits, which starves working ranks that share the core.
        request, start = self.comm.Ibarrier(), time.monotonic()
        while not request.Test():
            time.sleep(min((time.monotonic() - start) / 50, 2e-3))
        return self.comm.allgather(value)

    def _follow(self) -> None:
        if self.comm.iprobe(tag=_FAILED):
            raise _Followed("another rank stopped")

    def each(self, action: Callable[[], T]) -> list[T]:
        """The results of an action on every rank. If it fails on any, it ends on all, with the same failure.

        Calls may nest: a rank that fails between two inner calls meets the others in their next one.
        """
        if self.size == 1:
            return [action()]
        result: Any = None
        failure, sent = None, []
        stopping.watch(self._follow)
        try:
            result = action()
        except (Exception, SystemExit) as error:
            if error is self._agreed:
                raise
            failure = as_failure(error, f" on rank {self.rank}")
            if not isinstance(failure, _Followed):
                sent = [self.comm.isend(None, rank, _FAILED) for rank in range(self.size) if rank != self.rank]
        results, failures = zip(*self._gather((result, failure)), strict=True)
        if not any(failures):
            return list(results)
        for rank, other in enumerate(failures):
            if other and rank != self.rank and not isinstance(other, _Followed):
                self.comm.recv(source=rank, tag=_FAILED)
        for request in sent:
            request.wait()
        # A real failure says more than the stops that it caused.
        self._agreed = min(
            filter(None, failures), key=lambda x: (isinstance(x, StoppedEarly), isinstance(x, _Followed))
        )
        raise self._agreed

    def local(self, action: Callable[[], T]) -> T:
        """Like `each`, but a rank keeps its own result."""
        kept: list[T] = []
        self.each(lambda: kept.append(action()))
        return kept[0]

    def root(self, action: Callable[[], T]) -> T:
        """The result of an action on rank 0, on every rank."""
        results: list[Any] = self.each(lambda: action() if self.rank == 0 else None)
        return results[0]

    def share(self, tasks: Sequence[Callable[[], T]], costs: Sequence[float]) -> list[T]:
        """The results of all tasks on every rank; the dearest goes first, to the rank with the least to do."""
        loads, own = [0.0] * min(self.size, len(tasks)), []
        for index in sorted(range(len(tasks)), key=lambda index: -costs[index]):
            rank = loads.index(min(loads))
            loads[rank] += costs[index]
            own += [index] * (rank == self.rank)
        results = ChainMap(*self.each(lambda: {index: tasks[index]() for index in own}))
        return [results[index] for index in range(len(tasks))]

    def say(self, message: str) -> None:
        if self.rank == 0 and not self.quiet:
            print("\r\033[K" * sys.stderr.isatty() + message, file=sys.stderr, flush=True)
