"""A term linear in the mean momenta, as a local operator beside the bra's p or q.

With k_i = (bra momentum) - q_i/2, such a term is p·A or q·A, where A is a local vector operator. The bra times p̂ is
a state with a further vector index and l ± 1, so A is a local force from 8 spin states to 3 × 8.
"""

from dataclasses import dataclass
from enum import Enum
from functools import cache

import numpy as np

from ...basis.angular import coupling, triangle
from ...basis.sectors import Orbital, Sector


class Carrier(Enum):
    NONE = ""
    P = "P"
    Q = "Q"

    @property
    def rank(self) -> int:
        """Also the parity of L1 + L2, and what the bound on K and on |L1 - L2| grows by."""
        return int(self is not Carrier.NONE)

    def shifted(self, orbital: Orbital) -> list[Orbital]:
        l, lam = orbital
        steps = {"": [(0, 0)], "P": [(-1, 0), (1, 0)], "Q": [(0, -1), (0, 1)]}[self.value]
        return [(l + a, lam + b) for a, b in steps if min(l + a, lam + b) >= 0]


# The components e*_μ·A of a Cartesian vector, for μ = -1, 0, 1.
SPHERICAL = np.array([[1, 1j, 0], [0, 0, np.sqrt(2)], [-1, 1j, 0]]) / np.sqrt(2)


@cache
def overlap(orbital: Orbital, L: int, shifted: Orbital, L_shifted: int) -> float:
    """The coefficient of [[Y Y]^L̃ e]^L with the shifted orbital, in p̂ or q̂ times [Y_l Y_λ]^L."""
    if L_shifted not in triangle(*shifted):
        return 0.0
    if orbital == shifted:
        return float(L_shifted == L)
    axis = int(orbital[0] == shifted[0])
    old, new = orbital[axis], shifted[axis]
    one = coupling(2 * new, 2, 2 * old)
    before = np.moveaxis(coupling(*(2 * x for x in (*orbital, L)))[..., -1], axis, 0)
    after = np.moveaxis(coupling(*(2 * x for x in (*shifted, L_shifted))), axis, 0)
    value = np.einsum("mo,num,noM,Mu->", before, one, after, coupling(2 * L_shifted, 2, 2 * L)[..., -1], optimize=True)
    return float(value * np.sqrt((2 * new + 1) / (2 * old + 1)) * one[new, 1, old])


@dataclass(frozen=True)
class Bra:
    """What a sector becomes at one L̃."""

    sector: Sector
    carrier: Carrier
    L: int

    @classmethod
    def of(cls, sectors: tuple[Sector, ...], carrier: Carrier) -> list["Bra"]:
        every = (cls(x, carrier, L) for x in sectors for L in triangle(x.L, carrier.rank))
        return [bra for bra in every if bra.orbitals]

    @property
    def orbitals(self) -> list[Orbital]:
        return sorted(
            {new for o in self.sector.orbitals for new in self.carrier.shifted(o) if self.L in triangle(*new)}
        )

    def states(self, two_J: int) -> np.ndarray:
        """With axes (M_J, M_L̃, 8 or 24)."""
        states = self.sector.states(two_J)
        if self.carrier is Carrier.NONE:
            return states
        opened = np.einsum("jMa,luM->jlua", states, coupling(2 * self.L, 2, 2 * self.sector.L))
        return opened.reshape(*opened.shape[:2], -1)

    def overlaps(self) -> np.ndarray:
        """With axes (the sector's orbital, shifted orbital)."""
        orbitals = self.orbitals
        table = np.zeros((len(self.sector), len(orbitals)))
        for row, old in zip(table, self.sector.orbitals, strict=True):
            for new in set(self.carrier.shifted(old)).intersection(orbitals):
                row[orbitals.index(new)] = overlap(old, self.sector.L, new, self.L)
        return table
