"""Chooses the settings that a configuration leaves out.

All open settings climb together until trial elements meet the tolerance; then each steps back while they still do.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ..basis.channels import BlockBasis, Operator
from ..methods.job import Job, Method, Settings
from ..permutation.sides import Inner

_POINTS = (8, 10, 12, 14, 17, 20, 24, 28, 32, 38, 44, 52, 60)
_JMAX_ABOVE_J = (3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 18, 20)
_CHEBYSHEV = (12, 16, 20, 24, 28, 34, 40, 48, 56, 68, 84, 104, 128)
_TOP = len(_POINTS) - 1
# Trial errors are estimates, so they must lie below the tolerance by these factors.
_MARGIN, _THOROUGH_MARGIN = 0.55, 0.75
_WORTH_TRIMMING = 10.0  # seconds; for a shorter block, more trials would cost more than they could save


class Levels(NamedTuple):
    points: int
    jmax: int
    chebyshev: int


@dataclass(frozen=True)
class Choice:
    settings: Settings
    levels: Levels
    error: float  # of the trial elements
    limited_by_memory: bool


def open_settings(job: Job) -> list[str]:
    """The names of the `Levels` that the configuration leaves to be chosen."""
    request = job.inner
    is_open = {
        "points": job.has_inner_basis and not all(grid.n or grid.explicit for grid in (request.p, request.q)),
        "jmax": job.has_inner_basis and request.jmax is None,
        "chebyshev": job.method is Method.DIRECT and request.chebyshev is None,
    }
    return [name for name, flag in is_open.items() if flag]


def settings_at(job: Job, block: BlockBasis, levels: Levels) -> Settings:
    request, inner = job.inner, None
    if job.has_inner_basis:
        p, q = (
            grid.grid(_POINTS[levels.points], end) for grid, end in zip((request.p, request.q), job.reach, strict=True)
        )
        jmax = request.jmax
        if jmax is None:
            jmax = _JMAX_ABOVE_J[levels.jmax] + block.two_J // 2
            if job.method is Method.RECOUPLING and job.operator is not Operator.V:
                jmax = max(jmax, block.jmax)
        # The angular integrals converge well before the partial waves and the grids do.
        inner = Inner(jmax, p, q, request.nx or 4 + max(jmax, 5 * max(len(p), len(q)) // 8), request.scheme)
    return Settings(inner, (request.chebyshev or _CHEBYSHEV[levels.chebyshev]) if job.method is Method.DIRECT else None)


def finer_chebyshev(settings: Settings) -> list[Settings]:
    return [replace(settings, chebyshev=n) for n in _CHEBYSHEV if n > (settings.chebyshev or 0)]


def first_guess(job: Job) -> Levels:
    """Near what the Tucson-Melbourne force needs, and on the low side where trials are dear."""
    digits, size = -np.log10(job.tolerance), np.sqrt(max(job.reach))
    level = int(np.clip(round(digits * (0.7 + 0.4 * size) - 3), 0, _TOP - 3))
    chebyshev = int(min(np.searchsorted(_CHEBYSHEV, digits * (2 + 1.5 * size)), _TOP))
    return Levels(level, level, chebyshev)


def choose(
    job: Job,
    block: BlockBasis,
    trial: Callable[[Settings], float],
    fits: Callable[[Settings], bool],
    seconds: Callable[[Settings], float],
    start: Levels | None = None,
) -> Choice:
    """From `start`, an earlier choice that thorough trials are to confirm, the settings only climb."""
    names, levels = open_settings(job), start or first_guess(job)

    def moved(levels: Levels, step: int, which: list[str]) -> Levels:
        return levels._replace(**{name: int(np.clip(getattr(levels, name) + step, 0, _TOP)) for name in which})

    def settings(levels: Levels) -> Settings:
        return settings_at(job, block, levels)

    error, target = (
        cache(lambda levels: trial(settings(levels))),
        (_THOROUGH_MARGIN if start else _MARGIN) * job.tolerance,
    )
    while not fits(settings(levels)) and levels != moved(levels, -1, names):
        levels = moved(levels, -1, names)
    climbed, limited = [levels], False
    while error(levels) > target:
        stride = 2 if error(levels) > 10 * target else 1
        wanted = [
            moved(levels, stride, names),
            moved(levels, 1, names),
            *(moved(levels, 1, [name]) for name in names),
        ]
        possible = [x for x in wanted if x != levels and fits(settings(x))]
        limited = limited or not fits(settings(wanted[1]))
        stalled = len(climbed) > 2 and error(levels) > 0.8 * error(climbed[-3])
        if stalled or not possible:
            # Out of reach: do not pay for resolution that brings nothing.
            levels = min(climbed, key=error)
            target = error(levels) * (1.25 if error(levels) > job.tolerance else 1)
            break
        levels = possible[0]
        climbed.append(levels)
    trimmed = not start and job.has_inner_basis and seconds(settings(levels)) > _WORTH_TRIMMING
    for name in names if trimmed else []:
        while (lower := moved(levels, -1, [name])) != levels and error(lower) <= target:
            levels = lower
    return Choice(settings(levels), levels, error(levels), limited)
