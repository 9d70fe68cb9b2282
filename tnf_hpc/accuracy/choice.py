"""Chooses the settings that a configuration leaves out, by trials on a probe of the block."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..basis.channels import BlockBasis
from ..forces.terms import two_vertex
from ..methods.direct.costs import SINGLE_PRECISION_DOWN_TO
from ..methods.job import InnerRequest, Job, Method, Settings
from ..methods.protocol import Budget
from ..methods.registry import block_method
from ..support import stopping
from ..support.errors import InputError
from ..support.readable import format_bytes
from ..support.work import Share, alone
from .ladder import HIGHEST, LOWEST, finer, is_open, level_for, settings_at
from .probe import Probe, Reference
from .samples import yardstick

_MARGIN = 0.8  # a trial is an estimate, so it must lie below the tolerance by this factor
_CORNER_FACTOR = 8.5  # so that no corner is worse than ten times the tolerance
_WORTH_TRIMMING = 6.0  # seconds; for a shorter block, another trial would cost more than it could save
_RECOUPLING_SHORTFALL = 30  # corners can hold the paper's method this far above a tolerance that the rest meets


@dataclass(frozen=True)
class Choice:
    settings: Settings
    reference: Reference | None = None  # serves the check of the finished block too
    error: float = 0.0  # of the trial
    limited_by_memory: bool = False


Trial = Callable[[Settings], tuple[float, Reference]]


class _DirectTrial:
    """Keeps its reference for as long as that is finer than the settings on trial."""

    def __init__(self, job: Job, block: BlockBasis, share: Share) -> None:
        self._job, self._block, self._probe = job, block, Probe.of(job, block)
        self._compute = partial(self._probe.compute, single=job.tolerance >= SINGLE_PRECISION_DOWN_TO, share=share)
        self._reference: tuple[Settings, np.ndarray] | None = None

    def _outdoes(self, reference: Settings, settings: Settings) -> bool:
        enough = (reference.chebyshev or 0) >= 1.15 * (settings.chebyshev or 0)
        enough = enough and reference.truncation <= settings.truncation / 3.6  # a quarter, but both are rounded
        if (fine := reference.inner) and (own := settings.inner):
            growth = 1.2 if own.scheme is fine.scheme else 1.1
            return enough and fine.jmax >= own.jmax + 2 and len(fine.p) >= growth * len(own.p)
        return enough

    def __call__(self, settings: Settings) -> tuple[float, Reference]:
        if not self._reference or not self._outdoes(self._reference[0], settings):
            fine = finer(self._job, self._block, settings)
            self._reference = fine, self._compute(fine)
        whole, worst = self._probe.deviation(self._compute(settings), self._reference[1])
        return max(whole, worst / _CORNER_FACTOR), Reference(
            self._probe.channels, self._probe.shares, self._reference[1]
        )


class _RecouplingTrial:
    """For random signs v, |D v|² is on average the squared Frobenius norm of D."""

    def __init__(self, job: Job, index: int, memory: float, share: Share) -> None:
        self._job, self._block = job, job.blocks[index]
        direct = replace(job, method=Method.DIRECT, inner=InnerRequest(), tolerance=job.tolerance / 4)
        self._probe = probe = Probe.of(job, self._block, complete=True)
        settings = _choose(direct, index, max(memory, 1e9), share).settings
        values = probe.compute(settings, direct.tolerance >= SINGLE_PRECISION_DOWN_TO, share)
        self._reference, self._root = Reference(probe.channels, probe.shares, values), np.sqrt(probe.weights)
        matrix = probe.to_matrix(values)
        self._vectors = np.random.default_rng(0).choice([-1.0, 1.0], (8, *matrix.shape[2:])) * self._root
        self._images = np.tensordot(self._vectors, matrix, ((1, 2), (2, 3)))
        self._norm = yardstick(np.linalg.norm(matrix * self._root[:, None, None] * self._root), probe.scale)

    def __call__(self, settings: Settings) -> tuple[float, Reference]:
        from ..methods.recoupling.chain import Chain

        assert settings.inner
        job, points, damping = self._job, self._probe.points, self._probe.damping
        terms, momenta = two_vertex(job.checked_force), points.listed
        chain = Chain(terms, self._block, job.operator, momenta, momenta, settings.inner)
        squares = []
        for vector, image in zip(self._vectors, self._images, strict=True):
            stopping.check()
            squares.append((((damping * chain(damping * vector) - image) * self._root) ** 2).sum())
        return float(np.sqrt(np.mean(squares)) / self._norm), self._reference


def _target(job: Job) -> float:
    """The error of V has narrow peaks that a probe can miss, and it is cheap to lower."""
    return job.tolerance * (_MARGIN if job.has_inner_basis else 0.4)


def _first_level(job: Job, index: int, memory: float) -> int:
    level = level_for(_target(job))
    while level > LOWEST and block_method(job, index, settings_at(job, job.blocks[index], level)).least_memory > memory:
        level -= 1
    return level


def first_guess(job: Job, index: int, memory: float) -> Settings:
    return settings_at(job, job.blocks[index], _first_level(job, index, memory) if is_open(job) else LOWEST)


def _choose(job: Job, index: int, memory: float, share: Share) -> Choice:
    block, target = job.blocks[index], _target(job)
    settings, level = partial(settings_at, job, block), _first_level(job, index, memory)
    trial: Trial = (
        _DirectTrial(job, block, share) if job.method is Method.DIRECT else _RecouplingTrial(job, index, memory, share)
    )
    tried: dict[Settings, Choice] = {}

    def attempt(level: int) -> Choice:
        if (own := settings(level)) not in tried:
            error, reference = trial(own)
            tried[own] = Choice(own, reference, error)
        return tried[own]

    def levels_off(choice: Choice) -> float:
        return 2 * math.log2(max(choice.error, 1e-300) / target)

    choice, stalls = attempt(level), 0
    if choice.error <= target:
        cut = block_method(job, index, choice.settings).cut(Budget(math.inf, 1, math.inf))
        worth_it = sum(unit.seconds for unit in [*cut.parts, *cut.rows]) > _WORTH_TRIMMING
        while worth_it and level > LOWEST and levels_off(choice) < -1.3:
            level = max(level - min(max(int(-levels_off(choice)), 1), 8), LOWEST)
            if attempt(level).error > target:
                return attempt(level + 1) if attempt(level + 1).error <= target else choice
            choice = attempt(level)
        return choice
    while choice.error > target and stalls < 3:
        wanted = range(min(level + min(math.ceil(levels_off(choice) + 0.2), 8), HIGHEST), level, -1)
        fitting = [x for x in wanted if block_method(job, index, settings(x)).least_memory <= memory]
        if not fitting:
            return replace(choice, limited_by_memory=bool(wanted))
        level = fitting[0]
        # Out of reach: do not pay for resolution that brings nothing.
        if attempt(level).error < 0.8 * choice.error or attempt(level).error <= target:
            choice, stalls = attempt(level), 0
        else:
            stalls += 1
    return choice


def choose_settings(job: Job, memory: float, share: Share = alone) -> list[Choice]:
    """For each block. Ranks share the blocks, or the trials of the only one."""
    if not is_open(job):
        return [Choice(first_guess(job, index, memory)) for index in range(len(job.blocks))]
    if len(job.blocks) == 1:
        return [_choose(job, 0, memory, share)]
    tasks = [partial(_choose, job, index, memory, alone) for index in range(len(job.blocks))]
    return share(tasks, [len(block.channels) * (block.two_J + 3) for block in job.blocks])


def shortfall(job: Job, choices: list[Choice], memory: float) -> str | None:
    """A warning if the tolerance is out of reach. It is an error unless the user fixed some of the settings."""
    block, worst = max(zip(job.blocks, choices, strict=True), key=lambda pair: pair[1].error)
    if worst.error <= job.tolerance:
        return None
    constrained = job.inner != InnerRequest(scheme=job.inner.scheme)
    if worst.limited_by_memory:
        limit, remedy = f"within {format_bytes(memory)} a rank", "raise resources.memory"
    elif constrained:
        limit, remedy = "with the inner settings given", "leave more of them open"
    else:
        limit, remedy = "with the finest inner settings", "end the grids at lower momenta"
    message = (
        f"tolerance {job.tolerance:g} is out of reach {limit}: for {block}, about {worst.error:.1e} can be had "
        f"({worst.settings}). Set the tolerance to {2 * worst.error:.0e} or more, or {remedy}"
    )
    if job.method is Method.RECOUPLING:
        message += ", or try method: direct"
    if constrained or worst.error < job.tolerance * (_RECOUPLING_SHORTFALL if job.method is Method.RECOUPLING else 3):
        return message
    raise InputError(message)
