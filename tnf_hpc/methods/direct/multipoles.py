"""A local force as a sum of orbital tensors times spin-isospin tensors.

    V(Δp, Δq) = Σ_r Σ_Q Σ_{L1 L2} u_r^{L1 L2}(|Δp|, |Δq|) [Y_L1(Δp̂) Y_L2(Δq̂)]^{K_r Q} S_r^Q

Three spins couple to rank K ≤ 3 and parity makes L1 + L2 even, so L1 is L2 - 2, L2 or L2 + 2.
Nothing is divided by a power of |Δp|, which is what made the old decomposition unstable.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import groupby, product

import numpy as np

from ...basis.angular import coupling, gauss, harmonics
from ...basis.spin import MULTIPLETS, spin_states
from ...forces.terms import Component, Isospin, Structure, Term

PION_MASS = 0.7  # fm⁻¹; sets the finest structure that the quadratures resolve
_POINTS_AT_ONCE = 12_000  # keeps the temporaries in cache


@cache
def _unit_tensors(K: int) -> np.ndarray:
    """An orthonormal basis of the spin tensors of rank K, conjugated; axes (tensor, K + Q, 8, 8)."""
    tensors = [
        np.einsum("kqm,ka,mb->qab", coupling(b[1], 2 * K, a[1]), spin_states(*b), spin_states(*a))
        * np.sqrt((2 * K + 1) / (a[1] + 1))
        for a, b in product(MULTIPLETS, repeat=2)
        if abs(a[1] - b[1]) <= 2 * K <= a[1] + b[1]
    ]
    return np.array(tensors)


def _monomials(degree: int, Q: np.ndarray) -> list[np.ndarray | float]:
    x, z = Q.imag, Q.real
    if degree == 2:
        return [z * z, z * x, x * x]
    return [z, x] if degree else [1.0]


@cache
def _coefficients(structure: Structure, outer: int, middle: int) -> np.ndarray:
    """The structure in the xz plane as a sum over `_monomials`; axes (monomial, component, 8, 8)."""
    Q = np.exp(1j * np.arange(structure.degree + 1))
    values = np.array([structure.matrix(np.array([k.imag, 0, k.real]), outer, middle) for k in Q])
    design = np.array([np.broadcast_to(m, Q.shape) for m in _monomials(structure.degree, Q)]).T
    return np.tensordot(np.linalg.inv(design), values, 1)


def _transfers(dp: np.ndarray, dq: np.ndarray, middle: int) -> tuple[np.ndarray, np.ndarray]:
    """The transfers at the vertices (3 1) and (1 2), with the labels moved so that 1 becomes `middle`."""
    of_nucleon = dq, dp - dq / 2, -dp - dq / 2
    return of_nucleon[(middle + 1) % 3], of_nucleon[middle % 3]


@dataclass(frozen=True)
class _Piece:
    """One term at one cyclic place: its spin matrix for each product of monomials."""

    term: Term
    middle: int
    matrices: np.ndarray

    @classmethod
    def of(cls, term: Term, middle: int) -> "_Piece":
        first = _coefficients(term.pair31.structure, (middle + 1) % 3 + 1, middle)
        second = _coefficients(term.pair12.structure, middle % 3 + 1, middle)
        matrices = np.einsum("mcab,ncbd->mnad", first, second).reshape(-1, 8, 8)
        # τ1·(τ2×τ3) is imaginary; its i moves here, where it meets that of σ_y.
        return cls(term, middle, (matrices * (1j if term.isospin is Isospin.TAU_CROSS else 1)).real)

    def monomials(self, dp: np.ndarray, dq: np.ndarray, radial: np.ndarray | float = 1.0) -> np.ndarray:
        first, second = _transfers(dp, dq, self.middle)
        out = np.empty((len(self.matrices), *np.broadcast(dp, dq).shape))
        left = [radial * m for m in _monomials(self.term.pair31.structure.degree, first)]
        for row, (a, b) in zip(out, product(left, _monomials(self.term.pair12.structure.degree, second)), strict=True):
            np.multiply(a, b, out=row)
        return out


@dataclass(frozen=True)
class SpinTensor:
    """S_r: its rank, its real spin matrices with axes (K + Q, 8, 8), and its real isospin matrix."""

    K: int
    spin: np.ndarray
    isospin: np.ndarray


class Expansion:
    """The multipoles of the sum of some cyclic components, named by their middle nucleons. V is (1,)."""

    def __init__(self, terms: Component, middles: tuple[int, ...]) -> None:
        def isospin_kind(piece: _Piece) -> tuple[str, int]:
            return piece.term.isospin.name, piece.middle * (piece.term.isospin is Isospin.TAU_DOT)

        pieces = [_Piece.of(term, middle) for term in terms for middle in middles]
        self.tensors: list[SpinTensor] = []
        self._groups = []
        for _, members in groupby(sorted(pieces, key=isospin_kind), isospin_kind):
            group = list(members)
            isospin = group[0].term.isospin.matrix(group[0].middle)
            first = len(self.tensors)
            for K in range(4):
                self.tensors += [SpinTensor(K, spin, isospin.real + isospin.imag) for spin in _spanning(group, K)]
            # The components Q ≥ 0 of each tensor, from the monomials of each piece.
            rows = np.array([row for tensor in self.tensors[first:] for row in tensor.spin[tensor.K :]])
            projectors = [np.einsum("rab,mab->rm", rows, x.matrices) * x.term.factor for x in group]
            self._groups.append(list(zip(group, projectors, strict=True)))

    def multipoles(self, dp: np.ndarray, dq: np.ndarray, L_max: int, n_angles: int) -> np.ndarray:
        """u with axes (L2 ≤ L_max, (L1 - L2)/2 + 1, r, dp, dq), from one integral over the angle."""
        angle, kernels = _angular_rule(L_max, n_angles)
        u = np.empty((3 * L_max + 3, len(self.tensors), len(dp), len(dq)))
        ket = np.multiply.outer(np.exp(1j * angle), dq)[:, None]
        step = max(1, _POINTS_AT_ONCE // ket.size)
        for start in range(0, len(dp), step):
            values = self._components(dp[start : start + step, None], ket)
            row = 0
            for r, tensor in enumerate(self.tensors):
                part = values[row : row + tensor.K + 1].reshape(kernels[tensor.K].shape[1], -1)
                u[:, r, start : start + step] = (kernels[tensor.K] @ part).reshape(len(u), -1, len(dq))
                row += tensor.K + 1
        return u.reshape(L_max + 1, 3, *u.shape[1:])

    def _components(self, dp: np.ndarray, dq: np.ndarray) -> np.ndarray:
        """Tr S_r^Q† V for Q ≥ 0, with axes ((r, Q), point)."""
        sizes = [np.sqrt(Q.real**2 + Q.imag**2) for Q in (dq, dp - dq / 2, -dp - dq / 2)]
        radial = cache(lambda function, nucleon: function(sizes[nucleon % 3]))
        values = []
        for group in self._groups:
            total = 0
            for piece, projector in group:
                both = radial(piece.term.pair31.radial, piece.middle + 1) * radial(
                    piece.term.pair12.radial, piece.middle
                )
                total += projector @ piece.monomials(dp, dq, both).reshape(projector.shape[1], -1)
            values.append(total)
        return np.concatenate(values)


def _spanning(pieces: list[_Piece], K: int) -> np.ndarray:
    """The fewest orthonormal tensors of rank K that span the pieces at any transfers."""
    random = np.random.default_rng(0)
    dp, dq = random.normal(size=(2, 12)) + 1j * random.normal(size=(2, 12))
    units = _unit_tensors(K)
    samples = [np.einsum("uqab,mab->uqm", units, x.matrices) @ x.monomials(dp, dq) for x in pieces]
    vectors, values, _ = np.linalg.svd(np.hstack([x.reshape(len(units), -1) for x in samples]), full_matrices=False)
    span = vectors[:, values > 1e-9]
    return np.tensordot(span.T, units, 1)


@cache
def _projection(K: int, L_max: int) -> np.ndarray:
    """What inverts the expansion for Δp along z, with ±Q folded; axes (L2, (L1 - L2)/2 + 1, Q)."""
    table = np.zeros((L_max + 1, 3, K + 1))
    for L2, j in product(range(L_max + 1), range(3)):
        if (L1 := L2 + 2 * j - 2) >= 0:
            Q = np.arange(min(K, L2) + 1)
            table[L2, j, Q] = coupling(2 * L1, 2 * L2, 2 * K)[L1, L2 + Q, K + Q] * np.sqrt((2 * L1 + 1) / (4 * np.pi))
    table[..., 1:] *= 2
    return table * 8 * np.pi**2 / (2 * K + 1)


@lru_cache(maxsize=8)
def _angular_rule(L_max: int, n: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """The angles, and for each K the weights with axes ((L2, L1), (Q, angle))."""
    x, weights = gauss(n)
    # Gauss points in the angle itself crowd at 0 and π, where a pion pole comes near.
    angle = np.pi / 2 * (x + 1)
    Y = harmonics(L_max, angle, 3) * (np.pi / 2 * weights * np.sin(angle))
    return angle, [
        (_projection(K, L_max)[..., None] * Y[:, None, : K + 1]).reshape(3 * L_max + 3, -1) for K in range(4)
    ]
