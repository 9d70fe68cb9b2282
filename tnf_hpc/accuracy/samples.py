"""Sampled momenta across a grid, and the error of elements there."""

from dataclasses import dataclass

import numpy as np

from ..basis.grids import Grid

# A sample belongs to the first range that holds all four of its momenta, in fm⁻¹.
RANGE_ENDS = (1.3, 3.5, 6.0, np.inf)


def draw_samples(p: Grid, q: Grid, count: int, seed: int = 0) -> np.ndarray:
    """Grid indices (p, q, p′, q′) of up to `count` distinct samples, spread evenly over the ranges.

    Every other one lies next to the diagonal, where the elements at high momenta are largest.
    """
    random = np.random.default_rng(seed)
    limits = sorted({tuple(int(np.searchsorted(grid.array, end, "right")) for grid in (p, q)) for end in RANGE_ENDS})
    limits = [limit for limit in limits if min(limit) > 0]
    samples: dict[tuple[int, ...], None] = {}
    for attempt in range(50 * count):
        if len(samples) == count:
            break
        turn = len(samples) if attempt < 25 * count else attempt
        level = turn % len(limits)
        high, low = np.array(limits[level]), np.array(limits[level - 1] if level else (0, 0))
        bra, ket = random.integers(high), random.integers(high)
        axis = random.choice(np.flatnonzero(high > low))
        bra[axis] = random.integers(low[axis], high[axis])
        if turn // len(limits) % 2 == 0:
            ket = np.clip(bra + random.integers(-1, 2, 2), 0, high - 1)
        samples[tuple(np.concatenate(random.permutation([bra, ket])).tolist())] = None
    return np.array(list(samples))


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

    @classmethod
    def of(cls, values: np.ndarray, reference: np.ndarray, momenta: np.ndarray, scale: float) -> "MeasuredError":
        """The first axis of each array runs over the samples."""
        squares = ((values - reference) ** 2).sum(axis=(1, 2))
        norms = (reference**2).sum(axis=(1, 2))
        norm_of_all = yardstick(reference, scale)
        if norm_of_all == scale:
            return cls(float(np.sqrt(squares.sum()) / scale), (np.nan,) * len(RANGE_ENDS))
        ranges = np.searchsorted(RANGE_ENDS, momenta.max(axis=1))
        # A nonlocal regulator takes whole ranges below what single precision can hold.
        by_range = tuple(
            float(np.sqrt(squares[ranges == i].sum() / norm))
            if (norm := norms[ranges == i].sum()) > 1e-40 * norms.sum()
            else np.nan
            for i in range(len(RANGE_ENDS))
        )
        return cls(float(np.sqrt(squares.sum()) / norm_of_all), by_range)

    def ranges(self) -> dict[str, float]:
        return {label: error for label, error in zip(range_labels(), self.by_range, strict=True) if not np.isnan(error)}

    def __str__(self) -> str:
        parts = ", ".join(f"{label}: {error:.1e}" for label, error in self.ranges().items())
        return f"{self.total:.1e} (by largest momentum in fm^-1, {parts})" if parts else f"{self.total:.1e}"


def range_labels() -> list[str]:
    return [f"<= {end:g}" for end in RANGE_ENDS[:-1]] + [f"> {RANGE_ENDS[-2]:g}"]
