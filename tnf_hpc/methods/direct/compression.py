"""The multipoles of a force in the fewest functions of |Δp| and of |Δq|.

Chebyshev points must resolve every multipole everywhere. For one L, a third as many singular vectors do as well,
and every product that follows shrinks with them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .multipoles import Part, offsets
from .transfers import flush_small

_LOW = 3.0  # fm⁻¹; a force that grows with the transfer must still be right below this


class Multipoles(NamedTuple):
    part: Part
    values: list[np.ndarray]  # u for each L2, with axes (j, r, function of Δp, function of Δq)
    present: np.ndarray  # which (L2, j) matter at all


class Compressed(NamedTuple):
    parts: list[Multipoles]
    # For each L, from the Chebyshev points to the functions; None keeps the points. Those of p are equal in number.
    p_bases: list[np.ndarray] | None
    q_bases: list[np.ndarray] | None


def _leading(grams: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """The singular vectors as columns, and how many of each L lie above the threshold."""
    squares, vectors = np.linalg.eigh(grams)
    return vectors[..., ::-1], (squares > threshold**2).sum(axis=1)


def compressed(
    parts: Sequence[Part], us: Sequence[np.ndarray], dp: np.ndarray, dq: np.ndarray, truncation: float, dtype: np.dtype
) -> Compressed:
    """Drops singular values below `truncation` times the force's size. Each u has axes (L2, j, r, dp, dq)."""
    sizes = [abs(flush_small(u, dtype)).max(axis=(2, 3, 4)) for u in us]
    present = [size > 1e-15 * size.max() for size in sizes]
    if not (truncation and us):
        return Compressed(
            [Multipoles(x, list(u.astype(dtype)), own) for x, u, own in zip(parts, us, present, strict=True)],
            None,
            None,
        )
    scale = max(abs(u[:4][..., dp <= max(_LOW, dp.min()), :][..., dq <= max(_LOW, dq.min())]).max() for u in us)
    L1s = [
        np.maximum(np.add.outer(np.arange(len(u)), offsets(x.carrier.rank)), 0) for x, u in zip(parts, us, strict=True)
    ]
    p_grams, q_grams = np.zeros((len(us[0]) + 3, len(dp), len(dp))), np.zeros((len(us[0]), len(dq), len(dq)))
    for u, L1 in zip(us, L1s, strict=True):
        np.add.at(p_grams, L1, (u @ u.swapaxes(3, 4)).sum(axis=2))
        q_grams += (rows := u.reshape(len(u), -1, len(dq))).swapaxes(1, 2) @ rows
    (p_vectors, p_counts), (q_vectors, q_counts) = (_leading(x, truncation * scale) for x in (p_grams, q_grams))
    p_bases = p_vectors[..., : max(p_counts.max(), 1)]
    q_bases = [np.ascontiguousarray(x[:, :count]) for x, count in zip(q_vectors, q_counts, strict=True)]
    result = []
    for part, u, L1, own in zip(parts, us, L1s, present, strict=True):
        values = [p_bases[L1[L2], None].swapaxes(2, 3) @ (u[L2] @ basis) for L2, basis in enumerate(q_bases)]
        result.append(
            Multipoles(part, [flush_small(x, dtype).astype(dtype) for x in values], own & (q_counts > 0)[:, None])
        )
    p, q = ([flush_small(np.array(x), dtype).astype(dtype) for x in bases] for bases in (p_bases, q_bases))
    return Compressed(result, p, q)
