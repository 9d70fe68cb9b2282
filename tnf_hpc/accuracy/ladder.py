"""Inner settings on one ladder, on which two levels about halve the error.

The rules were fitted to the Tucson-Melbourne force. They only guide the search: trials decide.
"""

import math
from dataclasses import replace

import numpy as np

from ..basis.channels import BlockBasis, Operator
from ..basis.grids import Grid
from ..methods.job import InnerRequest, Job, Method, Settings
from ..permutation.interpolation import Scheme
from ..permutation.sides import Inner

# Level 0 has an error of about 0.1.
LOWEST, HIGHEST = 0, 72
_MOST_WAVES, _MOST_POINTS, _MOST_CHEBYSHEV = 36, 96, 160
_RECOUPLING_WAVES, _RECOUPLING_POINTS = 20, 60
_LEAST_TRUNCATION = 1e-6  # a Gram matrix resolves singular values down to 1e-7, and the reference needs less


def is_open(job: Job) -> bool:
    """Whether the configuration leaves a setting to be chosen."""
    request = job.inner
    grids_given = all(grid.n or grid.explicit for grid in (request.p, request.q))
    return (job.has_inner_basis and (request.jmax is None or not grids_given)) or (
        job.method is Method.DIRECT and request.chebyshev is None
    )


def level_for(error: float) -> int:
    return int(np.clip(round(2 * math.log2(0.1 / error)), LOWEST, HIGHEST))


def _hardness(job: Job) -> float:
    """The momentum in fm⁻¹ up to which the elements matter."""
    top = math.hypot(job.p.points[-1], 0.87 * job.q.points[-1])
    return min(top, 1.5 * job.nonlocal_regulator.cutoff) if job.nonlocal_regulator else top


def _spread(n: int, end: float) -> Grid:
    """An evened grid is best a little less bent than a Gauss grid."""
    return Grid.hyperbolic(n, end, end / (1.75 + 0.19 * end + 0.3 / (1 + end)))


def settings_at(job: Job, block: BlockBasis, level: int) -> Settings:
    request, J, direct = job.inner, block.two_J // 2, job.method is Method.DIRECT
    extent, soft = math.log1p(max(job.reach)), min(_hardness(job) / 5, 1)
    halvings = level / 2
    chebyshev = round(6.2 * max(extent, 0.9) * 1.1 ** min(halvings, 8 + halvings / 2) * (1 + 0.075 * min(J, 6)))
    inner, grids_open = None, request.p == request.q == InnerRequest.p
    if job.has_inner_basis:
        density = (1.85 * extent + 2.7) * 1.11**halvings * (1 + 0.1 * min(J, 6) * soft)
        waves = math.sqrt(soft) * (0.55 + 0.055 * soft * halvings) * halvings + J * (1 + 0.85 * soft) + 0.6
        if direct:
            # Between two hard points the force has a ridge of the pion's width, which only more points resolve.
            points = min(round(density * (1 + 0.06 * soft * min(halvings, 10))), _MOST_POINTS)
            jmax = min(max(round(waves + 0.3 * soft * max(3 - J, 0)), 2), _MOST_WAVES + J // 2)
        else:
            points, jmax = min(round(density) + 2, _RECOUPLING_POINTS), min(round(waves) + 2, _RECOUPLING_WAVES + J)
            jmax = max(jmax, block.jmax) if job.operator is not Operator.V else jmax
        jmax = jmax if request.jmax is None else request.jmax
        grids = zip((request.p, request.q), job.reach, strict=True)
        p, q = (grid.grid(max(points, 8), end) for grid, end in grids)
        # The angular integrals converge well before the partial waves and the grids do.
        nx = 4 + max(jmax, 5 * max(len(p), len(q)) // 8)
        if direct and grids_open:
            p, q = (_spread(len(grid), grid.end) for grid in (p, q))
            nx = math.ceil(2.5 + 0.5 * jmax + 0.3 * block.jmax + 0.2 * halvings)
        even = Scheme.EVEN_6 if halvings < 10 and soft > 0.8 else Scheme.EVEN
        scheme = request.scheme or (even if direct and grids_open else Scheme.LAGRANGE)
        inner = Inner(jmax, p, q, request.nx or nx, scheme)
    if not direct:
        return Settings(inner, None)
    # Split terms are truncated each on its own, and may cancel.
    truncation = 0.04 / (1 + min(J, 8) / 4) / 2**halvings / (4 if job.split_terms else 1)
    truncation = 0.0 if request.chebyshev or truncation < _LEAST_TRUNCATION else float(f"{truncation:.1e}")
    truncation = truncation if request.truncation is None else request.truncation
    return Settings(inner, request.chebyshev or min(max(chebyshev, 8), _MOST_CHEBYSHEV), truncation)


def finer(job: Job, block: BlockBasis, settings: Settings) -> Settings:
    """Settings of the direct method whose error is a small part of that of the given ones, of either method."""
    direct = replace(job, method=Method.DIRECT, inner=InnerRequest())
    chebyshev, inner = settings.chebyshev, settings.inner
    if chebyshev:
        chebyshev, waves, growth = (
            round(1.25 * chebyshev) + 3,
            3,
            1.2 if inner and inner.scheme is Scheme.EVEN_6 else 1.3,
        )
    else:
        # At equal settings the softer side is already far more accurate than recoupling.
        assert inner
        wanted = settings_at(direct, block, level_for(job.tolerance / 4)).chebyshev or 0
        chebyshev, waves, growth = max(wanted, round(1.4 * max(len(inner.p), len(inner.q))) + 6), 2, 1.1
    truncation = settings.truncation / 8
    if not direct.has_inner_basis or not inner:
        return Settings(None, chebyshev, truncation)
    p, q = (
        _spread(round(growth * len(grid)) + 2, max(end, 1e-3))
        for grid, end in zip((inner.p, inner.q), direct.reach, strict=True)
    )
    jmax = inner.jmax + max(waves, inner.jmax // 4)
    nx = math.ceil(6 + 0.6 * jmax + 0.4 * block.jmax)
    return Settings(Inner(jmax, p, q, nx, Scheme.EVEN), chebyshev, truncation)


def chain_inner(job: Job, block: BlockBasis, rough: bool) -> Inner:
    """For the paper's chain in a Faddeev equation, whose wave function hardly reaches the corners that need more.

    What the configuration leaves open follows from its tolerance. A `rough` one lies a step lower in everything.
    """
    request, digits = job.inner, min(-math.log10(job.tolerance), 5)
    jmax = request.jmax
    if jmax is None:
        jmax = max(round(2 + 2 * digits), block.jmax + 2)
    # Only J = 1/2 reaches far into the core.
    points = round((8 + 6 * digits) * (1 if block.two_J == 1 else 0.7))
    ends = replace(job, method=Method.RECOUPLING).reach
    p, q = (grid.grid(points, end) for grid, end in zip((request.p, request.q), ends, strict=True))
    nx, scheme = request.nx or 4 + max(jmax, 5 * max(len(p), len(q)) // 8), request.scheme or Scheme.LAGRANGE
    if request == InnerRequest():
        nx, scheme = max(jmax, points // 2) + 3, Scheme.EVEN
    if rough:
        p, q = (Grid.hyperbolic(len(x) - len(x) // 5, x.map.max, x.map.mid) if x.map else x for x in (p, q))
        jmax, nx = max(jmax - max(1, jmax // 4), 0), nx - nx // 4
    return Inner(jmax, p, q, nx, scheme)
