"""A local force as a sum of orbital tensors times spin-isospin tensors.

    V(Δp, Δq) = Σ_r Σ_Q Σ_{L1 L2} u_r^{L1 L2}(|Δp|, |Δq|) [Y_L1(Δp̂) Y_L2(Δq̂)]^{K_r Q} S_r^Q

Three spins couple to rank K ≤ 3 and parity makes L1 + L2 even, so L1 is L2 - 2, L2 or L2 + 2. Beside a carrier,
K ≤ 4 and L1 - L2 is ±1 or ±3. The index j counts these.
Nothing is divided by a power of |Δp|, which is what made the old decomposition unstable.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ...basis.angular import coupling, gauss, harmonics
from ...basis.spin import MULTIPLETS, spin_states
from ...forces.algebra import Transfers
from ...forces.evaluation import Order, by_orders, coefficients, words_of
from ...forces.table import Coefficients
from ...forces.terms import Acts, Component, Regulator, by_regulator
from ...forces.words import Word
from .carriers import Carrier
from .planar import ISOSPINS, Monomial, monomials

PION_MASS = 0.7  # fm⁻¹; sets the finest structure that the quadratures resolve
_POINTS_AT_ONCE = 12_000  # keeps the temporaries in cache


def offsets(rank: int) -> np.ndarray:
    """L1 - L2 for each j."""
    return np.arange(-2 - rank, 3 + rank, 2)


@cache
def _unit_tensors(K: int, rank: int) -> np.ndarray:
    """An orthonormal basis of the spin tensors of rank K, conjugated; axes (tensor, K + Q, 8 or 24, 8)."""
    kets = bras = [spin_states(*multiplet) for multiplet in MULTIPLETS]
    if rank:
        bras = [
            np.einsum("umM,ma->Mua", coupling(2, len(x) - 1, two_S), x).reshape(two_S + 1, -1)
            for x in kets
            for two_S in range(abs(len(x) - 3), len(x) + 2, 2)
        ]
    tensors = [
        np.einsum("kqm,ka,mb->qab", coupling(len(a) - 1, 2 * K, len(b) - 1), a, b) * np.sqrt((2 * K + 1) / len(b))
        for a, b in product(bras, kets)
        if abs(len(a) - len(b)) <= 2 * K <= len(a) + len(b) - 2
    ]
    return np.array(tensors)


def _spanning(matrices: np.ndarray, K: int, rank: int) -> np.ndarray:
    """The fewest orthonormal tensors of rank K that span the matrices."""
    units = _unit_tensors(K, rank)
    samples = np.tensordot(units, matrices, ((2, 3), (1, 2))).reshape(len(units), -1)
    values, vectors = np.linalg.eigh(samples @ samples.T)
    return np.tensordot(vectors[:, values > 1e-13 * (matrices**2).sum()].T, units, 1)


@dataclass(frozen=True)
class SpinTensor:
    """S_r: its rank, its real spin matrices with axes (K + Q, 8 or 24, 8), and its real isospin matrix."""

    K: int
    spin: np.ndarray
    isospin: np.ndarray


@dataclass(frozen=True, eq=False)
class Part:
    """What is local between the same factors: a carrier, and a Gaussian in the hypermomentum on both sides."""

    carrier: Carrier
    gaussian: Regulator | None
    tensors: list[SpinTensor]


class _Source(NamedTuple):
    terms: Component
    order: Order


class _Group:
    """The monomials of one part and one isospin operator. A feature is a word's coefficient times |Δp|^a |Δq|^b."""

    def __init__(self, members: list[tuple[int, Word, Monomial]]) -> None:
        first, matrices = members[0][2], np.array([x.matrix for *_, x in members])
        spans = [_spanning(matrices, K, first.carrier.rank) for K in range(4 + first.carrier.rank)]
        self.counts = [len(span) for span in spans]
        self.tensors = [SpinTensor(K, spin, ISOSPINS[first.isospin]) for K, span in enumerate(spans) for spin in span]
        keys = [(source, word, x.dp, x.z + x.x) for source, word, x in members]
        self.features = {key: place for place, key in enumerate(dict.fromkeys(keys))}
        self._powers = sorted({(x.z, x.x) for *_, x in members})
        rows = np.concatenate([tensor.spin[tensor.K :] for tensor in self.tensors])
        self._table = np.zeros((len(self._powers), len(rows), len(self.features)))
        for key, (*_, x), column in zip(keys, members, np.tensordot(matrices, rows, ((1, 2), (1, 2))), strict=True):
            self._table[self._powers.index((x.z, x.x)), :, self.features[key]] += column
        self.projector = lru_cache(maxsize=1)(self._projector)

    def _projector(self, n_angles: int) -> np.ndarray:
        """From the features to Tr S_r^Q† V for Q ≥ 0, with axes (angle, (r, Q), feature)."""
        angle, (z, x) = _angles(n_angles)[:, None], np.transpose(self._powers)
        return np.tensordot(np.cos(angle) ** z * np.sin(angle) ** x, self._table, 1)


class Expansion:
    """The multipoles of the sum of some cyclic components, named by their middle nucleons. V is (1,).

    A contact pair with its own regulator is not local, and is left to `pair_contact`.
    """

    def __init__(self, terms: Component, middles: tuple[int, ...]) -> None:
        self._sources: list[_Source] = []
        members: dict[tuple[Carrier, Regulator | None], dict[int, list[tuple[int, Word, Monomial]]]] = {}
        for key, own in by_regulator(terms).items():
            for source in map(_Source._make, by_orders(own, middles) if not key or key[0] is not Acts.ON_PAIR else []):
                for word in words_of(source.terms):
                    for x in monomials(word, source.order):
                        part = members.setdefault((x.carrier, key[1] if key else None), {})
                        part.setdefault(x.isospin, []).append((len(self._sources), word, x))
                self._sources.append(source)
        self._groups = [[_Group(x) for _, x in sorted(part.items())] for part in members.values()]
        self.parts = [
            Part(*key, [tensor for group in groups for tensor in group.tensors])
            for key, groups in zip(members, self._groups, strict=True)
        ]

    def multipoles(self, dp: np.ndarray, dq: np.ndarray, L_max: int, n_angles: int) -> list[np.ndarray]:
        """For each part, u with axes (L2 ≤ L_max, j, r, dp, dq), from one integral over the angle."""
        us = [np.empty(((L_max + 1) * (3 + x.carrier.rank), len(x.tensors), len(dp) * len(dq))) for x in self.parts]
        step = max(1, _POINTS_AT_ONCE // (n_angles * len(dq)))
        for start in range(0, len(dp), step):
            points = np.repeat(dp[start : start + step], len(dq)), np.tile(dq, len(dp[start : start + step]))
            scalars, where = self._scalars(*points, n_angles), slice(start * len(dq), (start + step) * len(dq))
            power = cache(lambda a, b, points=points: points[0] ** a * points[1] ** b)
            for part, groups, u in zip(self.parts, self._groups, us, strict=True):
                r, kernels = 0, _angular_rule(L_max, n_angles, part.carrier.rank)
                for group in groups:
                    values, row = _components(group, scalars, power, n_angles), 0
                    for K, count in enumerate(group.counts):
                        own = values[row : row + count * (K + 1)].reshape(count, (K + 1) * n_angles, len(points[0]))
                        np.matmul(kernels[K], own, out=u[:, r : r + count, where].swapaxes(0, 1))
                        r, row = r + count, row + count * (K + 1)
        return [u.reshape(L_max + 1, -1, u.shape[1], len(dp), len(dq)) for u in us]

    def _scalars(self, dp: np.ndarray, dq: np.ndarray, n_angles: int) -> list[Coefficients]:
        """Of each source, with axes (angle, point)."""
        half = np.exp(1j * _angles(n_angles))[:, None] * dq / 2
        q2 = np.sqrt((dp - half.real) ** 2 + half.imag**2)
        # Exchanging nucleons 2 and 3 takes an angle to its supplement.
        sizes = np.broadcast_to(dq, q2.shape).ravel(), q2.ravel(), q2[::-1].ravel()
        radial = cache(lambda function, nucleon: function(sizes[nucleon - 1]))
        found: dict[_Source, Coefficients] = {}
        for terms, order in self._sources:
            mirrored = tuple(5 - nucleon if nucleon > 1 else 1 for nucleon in order)
            if (known := found.get((terms, mirrored))) is not None:  # type: ignore[call-overload]
                found[_Source(terms, order)] = {word: x[::-1] for word, x in known.items()}
                continue
            transfers = Transfers(sizes[nucleon - 1] for nucleon in order)
            words = coefficients(terms, transfers, lambda f, label, order=order: radial(f, order[label - 1]))  # type: ignore[misc]
            found[_Source(terms, order)] = {
                word: np.broadcast_to(x, q2.size).reshape(q2.shape) for word, x in words.items()
            }
        return [found[source] for source in self._sources]


def _components(
    group: _Group, scalars: list[Coefficients], power: Callable[[int, int], np.ndarray], n_angles: int
) -> np.ndarray:
    """Tr S_r^Q† V for Q ≥ 0, with axes ((r, Q), angle, point)."""
    projector = group.projector(n_angles)
    features = np.empty((len(group.features), n_angles, len(power(0, 0))))
    for row, (source, word, a, b) in zip(features, group.features, strict=True):
        np.multiply(scalars[source].get(word, 0.0), power(a, b), out=row)
    values = np.empty((projector.shape[1], *features.shape[1:]))
    np.matmul(projector, features.swapaxes(0, 1), out=values.swapaxes(0, 1))
    return values


@cache
def _projection(K: int, L_max: int, rank: int) -> np.ndarray:
    """What inverts the expansion for Δp along z, with ±Q folded; axes (L2, j, Q)."""
    table = np.zeros((L_max + 1, 3 + rank, K + 1))
    for L2, (j, offset) in product(range(L_max + 1), enumerate(offsets(rank).tolist())):
        if (L1 := L2 + offset) >= 0:
            Q = np.arange(min(K, L2) + 1)
            table[L2, j, Q] = coupling(2 * L1, 2 * L2, 2 * K)[L1, L2 + Q, K + Q] * np.sqrt((2 * L1 + 1) / (4 * np.pi))
    table[..., 1:] *= 2
    return table * 8 * np.pi**2 / (2 * K + 1)


def _angles(n: int) -> np.ndarray:
    """Gauss points in the angle itself crowd at 0 and π, where a pion pole comes near."""
    return np.pi / 2 * (gauss(n)[0] + 1)


@lru_cache(maxsize=8)
def _angular_rule(L_max: int, n: int, rank: int) -> list[np.ndarray]:
    """For each K, the weights with axes ((L2, j), (Q, angle))."""
    angle = _angles(n)
    Y = harmonics(L_max, angle, 4) * (np.pi / 2 * gauss(n)[1] * np.sin(angle))
    return [
        (_projection(K, L_max, rank)[..., None] * Y[:, None, : K + 1]).reshape(-1, (K + 1) * n) for K in range(4 + rank)
    ]
