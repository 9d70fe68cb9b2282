"""Sampled momenta across a grid."""

import numpy as np

from ..basis.grids import Grid
from ..methods.job import Job

# A sample belongs to the first range that holds all four of its momenta, in fm⁻¹.
RANGE_ENDS = (1.3, 3.5, 6.0, np.inf)
# (p, q, p′, q′) where no angular average smooths the integrand.
CORNERS = np.array([(0, 0, 5, 0.3), (0, 0, 2.5, 0.15), (0, 0, 3, 6), (0, 6, 0, 6)])


def draw_samples(p: Grid, q: Grid, count: int, seed: int = 0) -> np.ndarray:
    """Grid indices (p, q, p′, q′) of up to `count` distinct samples, spread evenly over the ranges.

    In turn they lie next to the diagonal, where the elements at high momenta are largest; far from it (in the two
    highest ranges), where no angular average smooths the errors of interpolation; and anywhere.
    """
    random = np.random.default_rng(seed)
    limits = sorted({tuple(int(np.searchsorted(grid.array, end, "right")) for grid in (p, q)) for end in RANGE_ENDS})
    limits = [limit for limit in limits if min(limit) > 0]
    samples: dict[tuple[int, ...], None] = {}
    for attempt in range(50 * count):
        if len(samples) == count:
            break
        turn = len(samples) if attempt < 25 * count else attempt
        kind, level = turn // len(limits) % 3, turn % len(limits)
        high, low = np.array(limits[level]), np.array(limits[level - 1] if level else (0, 0))
        bra, ket = random.integers(high), random.integers(high)
        axis = random.choice(np.flatnonzero(high > low))
        bra[axis] = random.integers(low[axis], high[axis])
        if kind == 0:
            ket = np.clip(bra + random.integers(-1, 2, 2), 0, high - 1)
        bra, ket = random.permutation([bra, ket])
        if kind == 1 and level >= max(1, len(limits) - 2):
            bra, ket = random.integers(-(-high // 4)), random.integers(np.minimum(low, high - 1), high)
        samples[tuple(np.concatenate([bra, ket]).tolist())] = None
    return np.array(list(samples))


def with_corners(p: Grid, q: Grid, samples: np.ndarray) -> np.ndarray:
    """The samples, and after them the grid indices nearest to each of the CORNERS."""
    nearest = [abs(grid.array - k[:, None]).argmin(axis=1) for grid, k in zip((p, q, p, q), CORNERS.T, strict=True)]
    return np.concatenate([samples, np.column_stack(nearest)])


def sample_momenta(p: Grid, q: Grid, samples: np.ndarray) -> np.ndarray:
    return np.column_stack([grid.array[index] for grid, index in zip((p, q, p, q), samples.T, strict=True)])


def default_corners(job: Job) -> int:
    return 1 if job.has_mean_momenta else len(CORNERS)


def default_samples(job: Job) -> np.ndarray:
    """Mean momenta make a sample ten times as dear, so such a force gets a quarter of them."""
    corners = default_corners(job)
    return with_corners(job.p, job.q, draw_samples(job.p, job.q, 2 * corners))[: corners - len(CORNERS) or None]


def yardstick(norm: float | np.floating, scale: float) -> float:
    """What an error is relative to: the reference, or the force's scale where a symmetry leaves only rounding."""
    return float(norm) if norm > 2e-6 * scale else scale
