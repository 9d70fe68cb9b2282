"""What stands between the outer channels and the inner ones, split into independent parts."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cache
from itertools import groupby

import numpy as np

from ..basis.angular import axial_coupling, bipolar, folded_rotation, harmonics, parity_sign
from ..basis.channels import BlockBasis
from ..basis.geometry import in_set_2, nonzero
from ..basis.grids import Grid
from ..basis.sectors import Sector, all_orbitals, antisymmetric_sectors, outer_sectors, size, spans
from ..basis.spin import isospin_state, spin_states
from .interpolation import Scheme, interpolation_matrix

# The sparse matrix of a side is built for this many outer points at a time, and applied in such pieces.
POINTS_AT_ONCE = 32
BYTES_AT_ONCE = 64e6
ANGLES_AT_ONCE = 6  # six panels fill the vector registers


@dataclass(frozen=True)
class Inner:
    """The inner basis. `jmax` bounds the pair's l, which keeps as many waves as the same bound on j."""

    jmax: int
    p: Grid
    q: Grid
    nx: int
    scheme: Scheme

    def __post_init__(self) -> None:
        if self.scheme in (Scheme.EVEN, Scheme.EVEN_6):
            object.__setattr__(self, "p", self.p.evened())
            object.__setattr__(self, "q", self.q.evened())

    @property
    def nodes(self) -> int:
        return len(self.p) * len(self.q)

    @property
    def path_nodes(self) -> float:
        """About how many nodes the interpolation reads for one outer point."""
        return self._covered(0.11)

    @property
    def block_nodes(self) -> float:
        """The same for one block of neighbouring angles."""
        return self._covered(0.03)

    def _covered(self, share: float) -> float:
        p, q = (min(len(grid), self.scheme.stencil(len(grid)) + share * len(grid)) for grid in (self.p, self.q))
        return p * q


def angle_blocks(angles: int) -> tuple[int, int]:
    """How many blocks of at most six angles there are, and their size."""
    blocks = -(-angles // ANGLES_AT_ONCE)
    return blocks, -(-angles // blocks)


def reach(p: Grid, q: Grid, with_identity: bool) -> tuple[float, float]:
    """The largest inner p and q that a permutation of the outer grid reaches."""
    p_max, q_max = p.points[-1], q.points[-1]
    permuted = p_max / 2 + 3 * q_max / 4, p_max + q_max / 2
    return (max(permuted[0], p_max), max(permuted[1], q_max)) if with_identity else permuted


def graded_waves(K: np.ndarray, top: float, jmax: int) -> np.ndarray:
    """The inner l for each hypermomentum K, so that softer points add little to the error of those up to `top`."""
    share = np.minimum(K / np.clip(top, 1e-9, 3.6), 1)
    return np.ceil(jmax * (0.3 + 0.7 * np.sqrt(share)) - 1e-9).astype(int)


class Kind(Enum):
    # A change of Jacobi set, label 105 or, transposed, 107. Spin and isospin stay coupled as in set 1.
    TO_SET_2 = auto()
    TO_SET_3 = auto()
    # Between antisymmetric channels, where P = 2 P12 P23.
    P = auto()
    ONE_PLUS_P = auto()


def spin_overlap(a: Sector, b: Sector, two_T: int) -> float:
    """Of spin and isospin, between a sector in set 1 and one of the same S in set 2."""
    spin = spin_states(a.s, a.two_S)[0] @ spin_states(b.s, b.two_S, 2)[0]
    return spin * (isospin_state(a.t, two_T) @ isospin_state(b.t, two_T, 2))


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
        return np.array([[2 * spin_overlap(a, b, self.two_T) for b in self.inner] for a in self.outer])

    def angles(self, inner: Inner) -> int:
        """The positions at which one outer point reads the inner functions."""
        return inner.nx + (self.kind is Kind.ONE_PLUS_P)

    def interpolates_first(self, inner: Inner) -> bool:
        """Whether that takes clearly fewer products than splines and overlap merged into one matrix."""
        outer = size(self.outer)
        return (
            size(self.inner) > 0 and 1.1 * self.angles(inner) * (inner.block_nodes + outer) < inner.path_nodes * outer
        )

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

    def __init__(self, p: np.ndarray, q: np.ndarray, x: np.ndarray, weights: np.ndarray) -> None:
        self._points, self._weights, self._angle = (p, q), weights, np.arccos(x)
        self._p2, self._q2 = in_set_2(np.outer(nonzero(p), np.exp(1j * self._angle)), nonzero(q)[:, None])

    @property
    def momenta(self) -> tuple[np.ndarray, np.ndarray]:
        """p₂ and q₂ with axes (point, x)."""
        return abs(self._p2), abs(self._q2)

    def interpolation(self, inner: Inner) -> tuple[np.ndarray, np.ndarray]:
        """In p and in q, with axes (point, x, node); the extra last x is the point itself, for the 1 of (1+P)."""
        p, q = (
            interpolation_matrix(grid, np.column_stack([permuted, own]), inner.scheme)
            for grid, permuted, own in zip((inner.p, inner.q), self.momenta, self._points, strict=True)
        )
        return p, q

    def amplitudes(self, side: Side) -> tuple[np.ndarray, np.ndarray]:
        """The factors of w(x) G̃ for M ≥ 0: outer (x, M, channel) and inner (point, x, M, channel)."""
        L = side.L
        outer_orbitals, inner_orbitals = ([o for x in s for o in x.orbitals] for s in (side.outer, side.inner))
        outer = bipolar(outer_orbitals, L, self._angle, np.zeros_like(self._angle))[:, L:]
        outer *= 16 * np.pi**2 / (2 * L + 1) * self._weights
        outer[:, 0] /= 2  # the others stand for ±M
        # The inner harmonics are simple about q₂, and a rotation takes them from there.
        ls = [l for l, _ in inner_orbitals]
        factors = np.array([axial_coupling(l, lam, L) for l, lam in inner_orbitals]).T
        if side.kind is Kind.TO_SET_3:
            factors = factors * (-1.0) ** np.array(ls)
        Y = np.moveaxis(harmonics(max(ls), np.angle(self._p2 * self._q2.conj()), L), (0, 1), (3, 2))
        turn = folded_rotation(L, np.angle(self._q2), sum(inner_orbitals[0]))
        return np.ascontiguousarray(outer.T), turn @ (Y[..., ls] * factors)


def channel_factors(side: Side) -> np.ndarray:
    """`Side.spin_factors` for each pair of an outer and an inner channel."""
    rows, columns = ([span.stop - span.start for span in spans(s)] for s in (side.outer, side.inner))
    return side.spin_factors().repeat(rows, axis=0).repeat(columns, axis=1)
