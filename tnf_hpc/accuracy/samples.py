"""Sampled momenta across a grid, and the error of elements there."""

from dataclasses import dataclass

import numpy as np

from ..basis.grids import Grid

# A sample belongs to the first range that holds all four of its momenta, in fm⁻¹.
RANGE_ENDS = (1.3, 3.5, 6.0, np.inf)
ROUND = 2 * len(RANGE_ENDS)  # the fewest samples of a run
# (p, q, p′, q′) where the errors peak, in so few points that random samples miss them (docs/method.md).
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


def yardstick(reference: np.ndarray, scale: float) -> float:
    """What an error is relative to: the reference, or the force's scale where a symmetry leaves only rounding."""
    norm = float(np.linalg.norm(reference))
    return norm if norm > 1e-12 * scale else scale


@dataclass(frozen=True)
class MeasuredError:
    """Frobenius norm of the difference over the channel pairs and samples, over that of the reference."""

    total: float
    by_range: tuple[float, ...]  # for each of RANGE_ENDS; NaN where there is nothing to compare
    # The largest difference at a corner, over the reference there or, if larger, that of an average sample.
    corners: float | None

    @classmethod
    def of(
        cls, values: np.ndarray, reference: np.ndarray, momenta: np.ndarray, scale: float, corners: int
    ) -> "MeasuredError":
        """The first axis of each array runs over the samples, of which the last `corners` are no random ones."""
        count = len(values) - corners
        (squares, corner_squares), (norms, corner_norms) = (
            np.split((x**2).sum(axis=(1, 2)), [count]) for x in (values - reference, reference)
        )
        norm_of_all = yardstick(reference[:count], scale)
        total = float(np.sqrt(squares.sum()) / norm_of_all)
        at_corners = np.sqrt(corner_squares / np.maximum(corner_norms, norm_of_all**2 / count))
        worst = float(at_corners.max()) if corners else None
        if norm_of_all == scale:
            return cls(total, (np.nan,) * len(RANGE_ENDS), worst)
        ranges = np.searchsorted(RANGE_ENDS, momenta[:count].max(axis=1))
        # A nonlocal regulator takes whole ranges below what single precision can hold.
        by_range = tuple(
            float(np.sqrt(squares[ranges == i].sum() / norm))
            if (norm := norms[ranges == i].sum()) > 1e-40 * norms.sum()
            else np.nan
            for i in range(len(RANGE_ENDS))
        )
        return cls(total, by_range, worst)

    def ranges(self) -> dict[str, float]:
        return {label: error for label, error in zip(range_labels(), self.by_range, strict=True) if not np.isnan(error)}

    def __str__(self) -> str:
        parts = ", ".join(f"{label}: {error:.1e}" for label, error in self.ranges().items())
        text = f"{self.total:.1e} (by largest momentum in fm^-1, {parts})" if parts else f"{self.total:.1e}"
        return text if self.corners is None else f"{text}; at the worst corner {self.corners:.1e}"


def range_labels() -> list[str]:
    return [f"<= {end:g}" for end in RANGE_ENDS[:-1]] + [f"> {RANGE_ENDS[-2]:g}"]
