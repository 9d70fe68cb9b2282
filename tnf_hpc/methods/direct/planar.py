"""A force's words as real matrices, with Δp along z and Δq in the xz plane."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ...basis.spin import cross, dot, sigma
from ...forces.evaluation import Order
from ...forces.words import Matrices, Word
from .carriers import SPHERICAL, Carrier

# Every isospin scalar is a sum of these five, which are orthogonal. The last is τ1·(τ2×τ3) over i.
ISOSPINS = np.array(
    [
        np.eye(8),
        *(dot(sigma(a), sigma(b)).real for a, b in ((2, 3), (1, 2), (1, 3))),
        dot(sigma(1), cross(sigma(2), sigma(3))).imag,
    ]
)


class Monomial(NamedTuple):
    """matrix × ISOSPINS[isospin] × |Δp|^dp × Δq_z^z × Δq_x^x, beside a carrier."""

    carrier: Carrier
    isospin: int
    dp: int
    z: int
    x: int
    matrix: np.ndarray  # 8 × 8, or 24 × 8 with a carrier


@cache
def _matrices(order: Order) -> Matrices:
    x, _, z = unit = np.eye(3)
    momenta: dict[str, dict] = {}
    for nucleon, (of_p, of_q) in enumerate(((0, 1), (1, -0.5), (-1, -0.5)), 1):
        transfer = {("dp",): of_p * z, ("z",): of_q * z, ("x",): of_q * x}
        bra = {(f"{name}{i}",): share * unit[i] for name, share in (("P", of_p), ("Q", of_q)) for i in range(3)}
        mean = bra | {key: -vector / 2 for key, vector in transfer.items()}
        momenta |= {f"q{nucleon}": transfer, f"k{nucleon}": mean}
    return Matrices({name: {k: v for k, v in x.items() if v.any()} for name, x in momenta.items()}, order)


def _monomials(word: Word, order: Order) -> Iterator[Monomial]:
    matrices = _matrices(order)
    isospin = sum(matrices(word.isospin).values(), np.zeros((1, 8, 8)))[0]
    shares = word.phase * np.einsum("kab,ab->k", ISOSPINS, isospin) / (ISOSPINS**2).sum(axis=(1, 2))
    merged: dict[tuple[Carrier, int, int, int], np.ndarray] = {}
    for names, (matrix,) in matrices(word.space).items():
        carrier = next((name for name in names if name[0] in "PQ"), "")
        key = Carrier(carrier[:1]), names.count("dp"), names.count("z"), names.count("x")
        merged[key] = merged.get(key, 0) + (np.kron(SPHERICAL[:, [int(carrier[1])]], matrix) if carrier else matrix)
    for index in np.flatnonzero(abs(shares) > 1e-12).tolist():
        for (kind, dp, z, x), matrix in merged.items():
            # Time reversal, which is checked on loading, cancels the imaginary parts.
            if abs(real := (shares[index] * matrix).real).max() > 1e-12:
                yield Monomial(kind, index, dp, z, x, real)


@cache
def monomials(word: Word, order: Order) -> list[Monomial]:
    return list(_monomials(word, order))
