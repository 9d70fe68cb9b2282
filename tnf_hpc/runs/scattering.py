"""Solves a scattering problem over all ranks. With a file, finished units outlive a kill in its work file."""

import math
from collections import ChainMap
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..faddeev.scattering.amplitudes import Amplitudes, BlockAmplitudes, Shell, open_channels
from ..faddeev.scattering.problem import Problem, ScatteringUnit
from ..faddeev.scattering.solver import EnergySolver
from ..parallel.driver import work_through
from ..parallel.progress import Progress
from ..parallel.world import World
from ..storage import workfile
from ..storage.committer import Committer
from ..storage.scattering import Solution, read_solution, write_solution
from ..storage.state import differences
from ..support import stopping
from ..support.errors import InputError, StoppedEarly
from ..support.files import beside, check_room
from ..support.work import Piece
from ..version import __version__
from .claim import claim

# The amplitudes without the force and, where it acts, with it; by the unit's index.
Results = dict[int, list[BlockAmplitudes]]


def _shapes(unit: ScatteringUnit, shell: Shell) -> list[tuple[int, ...]]:
    count, channels = len(open_channels(unit.bases[0])), sum(len(basis.channels) for basis in unit.bases)
    return [(count, count), (channels, len(shell.q), count), (count,), ()]


def _flattened(block: BlockAmplitudes) -> np.ndarray:
    return np.concatenate([np.ravel(x) for x in (block.elastic, block.breakup, block.breakup_flux, block.error)])


def _restored(unit: ScatteringUnit, shell: Shell, line: np.ndarray) -> BlockAmplitudes:
    shapes = _shapes(unit, shell)
    parts = np.split(line, np.cumsum([math.prod(shape) for shape in shapes])[:-1])
    elastic, breakup, flux, error = (part.reshape(shape) for part, shape in zip(parts, shapes, strict=True))
    return BlockAmplitudes(unit.bases, elastic, breakup, flux.real.copy(), float(error.real))


class _Run:
    def __init__(self, problem: Problem, record: dict[str, Any], path: Path | None) -> None:
        self._problem, self._path = problem, path
        self._solver = lru_cache(1)(lambda i, mesh: EnergySolver(problem.potential, problem.energies[i], mesh))
        self._shells = [self._solver(i, problem.resolution(i)).shell for i in range(len(problem.energies))]
        self.units = []
        for index, unit in enumerate(problem.units()):
            size = 16 * sum(map(math.prod, _shapes(unit, self._shells[unit.energy])))
            self.units.append(replace(unit, pieces=(Piece(index, 1 + unit.with_force, size),)))
        self._key = workfile.work_key((__version__, record), self.units)
        self.computed: Results = {}

    def resume(self, overwrite: bool) -> Results:
        """What earlier runs left, if it passes its checksums."""
        if not (path := self._path):
            return {}
        work, size = beside(path, "work"), workfile.work_bytes(self.units)
        if overwrite:
            work.unlink(missing_ok=True)
        if work.exists() and not workfile.has_work(path, self._key):
            raise InputError(
                f"{work} holds unfinished work of another job, or is damaged. "
                "Choose another file with -o, or pass --overwrite to start anew"
            )
        check_room(path.parent, (size, size + 20_000 * len(self.units)))
        workfile.prepare(path, self._key, 1, self.units)
        results = {}
        with closing(workfile.WorkFile(path, self._key, self.units)) as store:
            for index, unit in enumerate(self.units):
                lines = np.empty((unit.pieces[0].lines, unit.pieces[0].line_bytes // 16), complex)
                with suppress(workfile.DamagedPiece):  # an unfinished piece fails its checksums too
                    store.read(index, 0, lines)
                    results[index] = [_restored(unit, self._shells[unit.energy], line) for line in lines]
        return results

    @contextmanager
    def worker(self) -> Iterator[Callable[[ScatteringUnit], None]]:
        with ExitStack() as cleanup:
            store = self._path and cleanup.enter_context(closing(workfile.WorkFile(self._path, self._key, self.units)))
            committer = cleanup.enter_context(closing(Committer()))

            def do(unit: ScatteringUnit) -> None:
                index, force = self.units.index(unit), self._problem.force if unit.with_force else None
                self.computed[index] = blocks = self._solver(unit.energy, unit.mesh).solve(unit.bases, force)
                if store:
                    store.write(index, 0, np.array([_flattened(block) for block in blocks]))
                    store.commit(unit, committer)

            yield do

    def amplitudes(self, results: Results) -> list[tuple[Amplitudes, Amplitudes | None]]:
        pairs = []
        for energy, shell in enumerate(self._shells):
            own = [results[index] for index, unit in enumerate(self.units) if unit.energy == energy]
            without = Amplitudes(shell, tuple(x[0] for x in own)) if self._problem.force else None
            pairs.append((Amplitudes(shell, tuple(x[-1] for x in own)), without))
        return pairs


def _finished(path: Path, record: dict[str, Any]) -> Solution | None:
    if not path.exists() or not path.stat().st_size:
        return None
    try:
        solution = read_solution(path)
    except InputError as error:
        raise InputError(f"{error}. It is left as it is: choose another file with -o, or pass --overwrite") from error
    if found := list(differences(solution.problem, record)):
        raise InputError(
            f"{path} holds the amplitudes of another problem: {'; '.join(found[:4])}. "
            "Choose another file with -o, or pass --overwrite to replace it"
        )
    return solution


def solve(
    world: World,
    problem: Problem,
    record: dict[str, Any],
    tables: dict[str, Any],
    path: Path | None = None,
    overwrite: bool = False,
    deadline: float = math.inf,
) -> Solution:
    """`record` identifies the problem, and `tables` is stored with it."""
    with ExitStack() as cleanup:
        if path:
            claim(world, path, cleanup)
            if not overwrite and (solution := world.root(lambda: _finished(path, record))):
                world.say(f"{path} is already finished and is left as it is; --overwrite solves again")
                return solution
        progress = cleanup.enter_context(Progress(world.rank == 0 and not world.quiet))
        run = world.local(lambda: _Run(problem, record, path))
        earlier = world.root(lambda: run.resume(overwrite))
        left = [unit for index, unit in enumerate(run.units) if index not in earlier]
        try:
            work_through(world, [left], sum(unit.seconds for unit in run.units), run.worker, progress, deadline)
        except StoppedEarly as stop:
            rest = f"{path} is unfinished; the same command continues it" if path else "With -o FILE a run can continue"
            raise StoppedEarly(f"{stop}. {rest}") from stop
        finally:
            stopping.grant(math.inf)  # a Python program may go on to other work
        results = dict(ChainMap(earlier, *world.each(lambda: run.computed)))
        solution = Solution(record, run.amplitudes(results), tables)
        if path:
            world.root(lambda: write_solution(path, solution))
            world.root(beside(path, "work").unlink)
        return solution
