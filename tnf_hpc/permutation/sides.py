"""What stands between the outer channels and the inner ones, split into independent parts."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cache
from itertools import groupby

import numpy as np

from ..basis.angular import bipolar, gauss, parity_sign
from ..basis.channels import BlockBasis
from ..basis.geometry import in_set_2, nonzero
from ..basis.grids import Grid
from ..basis.sectors import Sector, all_orbitals, antisymmetric_sectors, outer_sectors, spans
from ..basis.spin import isospin_state, spin_states
from .interpolation import Scheme, interpolation_matrix

# The sparse matrix of a side is built for this many outer points at a time, and applied in such pieces.
POINTS_AT_ONCE = 32
BYTES_AT_ONCE = 64e6


@dataclass(frozen=True)
class Inner:
    """The inner basis. `jmax` bounds the pair's l, which keeps as many waves as the same bound on j."""

    jmax: int
    p: Grid
    q: Grid
    nx: int
    scheme: Scheme

    @property
    def nodes(self) -> int:
        return len(self.p) * len(self.q)


def reach(p: Grid, q: Grid, with_identity: bool) -> tuple[float, float]:
    """The largest inner p and q that a permutation of the outer grid reaches."""
    p_max, q_max = p.points[-1], q.points[-1]
    permuted = p_max / 2 + 3 * q_max / 4, p_max + q_max / 2
    return (max(permuted[0], p_max), max(permuted[1], q_max)) if with_identity else permuted


class Kind(Enum):
    # A change of Jacobi set, label 105 or, transposed, 107. Spin and isospin stay coupled as in set 1.
    TO_SET_2 = auto()
    TO_SET_3 = auto()
    # Between antisymmetric channels, where P = 2 P12 P23.
    P = auto()
    ONE_PLUS_P = auto()


@dataclass(frozen=True)
class Side:
    """The part of a permutation that acts within one L and S."""

    kind: Kind
    two_T: int
    outer: tuple[Sector, ...]
    inner: tuple[Sector, ...]

    @property
    def L(self) -> int:
        return self.outer[0].L

    def spin_factors(self) -> np.ndarray:
        """The factor beside the orbital overlap with set 2, with axes (outer sector, inner sector)."""
        if self.kind in (Kind.TO_SET_2, Kind.TO_SET_3):
            # Exchanging nucleons 2 and 3 turns set 2 into set 3; `amplitudes` has the inner half of the phase.
            return np.array([[parity_sign(self.outer[0].orbitals[0][0]) if self.kind is Kind.TO_SET_3 else 1.0]])
        return np.array([[2 * self._overlap(a, b) for b in self.inner] for a in self.outer])

    def _overlap(self, a: Sector, b: Sector) -> float:
        spin = spin_states(a.s, a.two_S)[0] @ spin_states(b.s, b.two_S, 2)[0]
        return spin * (isospin_state(a.t, self.two_T) @ isospin_state(b.t, self.two_T, 2))

    def identity(self) -> tuple[list[int], list[int]]:
        """The outer channels that the 1 of (1+P) passes on, and where they lie among the inner ones."""
        if self.kind is not Kind.ONE_PLUS_P:
            return [], []
        outer, inner = ([(x.s, x.t, o) for x in sectors for o in x.orbitals] for sectors in (self.outer, self.inner))
        return list(range(len(outer))), [inner.index(channel) for channel in outer]


def multiplet(sector: Sector) -> tuple[int, int]:
    return sector.two_S, sector.L


@cache
def sides(block: BlockBasis, kind: Kind, jmax: int, outer: tuple[Sector, ...] | None = None) -> tuple[Side, ...]:
    """The parts of a permutation, in the order of the outer sectors (by default the block's)."""
    outer = outer or outer_sectors(block)
    if kind in (Kind.TO_SET_2, Kind.TO_SET_3):
        inner_sectors = [replace(x, orbitals=all_orbitals(x.L, block.parity, jmax)) for x in outer]
        return tuple(Side(kind, block.two_T, (a,), (b,)) for a, b in zip(outer, inner_sectors, strict=True))
    parts = []
    for key, members in groupby(outer, multiplet):
        own = tuple(members)
        # The 1 of (1+P) needs the outer orbitals among the inner ones.
        extra = {o for x in own for o in x.orbitals} if kind is Kind.ONE_PLUS_P else set()
        inner = (
            replace(x, orbitals=tuple(o for o in x.orbitals if o[0] <= jmax or o in extra))
            for x in antisymmetric_sectors(block, max(jmax, block.lmax))
            if multiplet(x) == key
        )
        parts.append(Side(kind, block.two_T, own, tuple(filter(len, inner))))
    return tuple(parts)


class Paths:
    """Where outer points (p, q) lie in set 2 as the angle x between p and q runs.

    The orbital overlap is G̃(p, q, x) = 8π²/(2L+1) Σ_M Y^LM_lλ(p̂, q̂) Y^LM_l′λ′(p̂₂, q̂₂), with the
    harmonics at the actual directions; the binomial expansion of label 103 would alternate.
    """

    def __init__(self, p: np.ndarray, q: np.ndarray, inner: Inner) -> None:
        x, self._weights = gauss(inner.nx)
        self._angle = np.arccos(x)
        self._p2, self._q2 = in_set_2(np.outer(nonzero(p), np.exp(1j * self._angle)), nonzero(q)[:, None])
        # Axes (point, x, node); the extra last x is the point itself, for the 1 of (1+P).
        self.p_weights = interpolation_matrix(inner.p, np.column_stack([abs(self._p2), p]), inner.scheme)
        self.q_weights = interpolation_matrix(inner.q, np.column_stack([abs(self._q2), q]), inner.scheme)

    def amplitudes(self, side: Side) -> tuple[np.ndarray, np.ndarray]:
        """The factors of w(x) G̃ for M ≥ 0: outer (x, M, channel) and inner (point, x, M, channel)."""
        L = side.L
        outer_orbitals, inner_orbitals = ([o for x in s for o in x.orbitals] for s in (side.outer, side.inner))
        outer = bipolar(outer_orbitals, L, self._angle, np.zeros_like(self._angle))[:, L:]
        outer *= 16 * np.pi**2 / (2 * L + 1) * self._weights
        outer[:, 0] /= 2  # the others stand for ±M
        distinct = sorted(set(inner_orbitals))
        inner = bipolar(distinct, L, np.angle(self._p2).ravel(), np.angle(self._q2).ravel())[:, L:]
        if side.kind is Kind.TO_SET_3:
            inner[[l % 2 == 1 for l, _ in distinct]] *= -1
        inner = inner.T[:, :, [distinct.index(o) for o in inner_orbitals]]
        return np.ascontiguousarray(outer.T), inner.reshape(*self._p2.shape, L + 1, -1)


def channel_factors(side: Side) -> np.ndarray:
    """`Side.spin_factors` for each pair of an outer and an inner channel."""
    rows, columns = ([span.stop - span.start for span in spans(s)] for s in (side.outer, side.inner))
    return side.spin_factors().repeat(rows, axis=0).repeat(columns, axis=1)
