"""Which permutation stands on either side of C.

V = P₁₂ C P₃₁,  V(1+P) = P₁₂ C (1+P),  (1+P)V(1+P) = (1+P) C (1+P).
"""

from dataclasses import dataclass
from itertools import groupby

from ...basis.channels import BlockBasis, Operator
from ...basis.sectors import Orbital, Sector, even_cuts, size, spans
from ...permutation.sides import Kind, Side, multiplet, sides

SLAB_COLUMNS = 512
# Inner sectors with the same orbitals, as (sector, its side, its first channel there).
Alike = list[tuple[Sector, int, int]]


@dataclass(frozen=True)
class Family:
    """The sides of one L and S. Their parts of C differ only in spin and isospin, so they are made together."""

    sides: tuple[Side, ...]

    @property
    def outer(self) -> int:
        return sum(size(side.outer) for side in self.sides)

    @property
    def inner(self) -> int:
        """The inner channels of each side."""
        return size(self.sides[0].inner)

    @property
    def spans(self) -> list[slice]:
        """The outer channels of each side."""
        return spans([[o for x in side.outer for o in x.orbitals] for side in self.sides])

    def alike(self) -> list[Alike]:
        groups: dict[tuple[Orbital, ...], Alike] = {}
        for index, side in enumerate(self.sides):
            for sector, span in zip(side.inner, spans(side.inner), strict=True):
                groups.setdefault(sector.orbitals, []).append((sector, index, span.start))
        return [group for orbitals, group in groups.items() if orbitals]


@dataclass(frozen=True)
class Layout:
    bra: tuple[Family, ...]
    ket: tuple[Family, ...]
    spectators: tuple[int, int]  # the Jacobi sets in which the inner spins are coupled

    @classmethod
    def of(cls, block: BlockBasis, operator: Operator, jmax: int) -> "Layout":
        kinds, spectators = {
            Operator.V: ((Kind.TO_SET_2, Kind.TO_SET_3), (1, 1)),
            Operator.V_1P: ((Kind.TO_SET_2, Kind.ONE_PLUS_P), (1, 3)),
            Operator.SYMMETRIZED: ((Kind.ONE_PLUS_P, Kind.ONE_PLUS_P), (2, 3)),
        }[operator]
        bra, ket = (
            tuple(Family(tuple(x)) for _, x in groupby(sides(block, kind, jmax), lambda side: multiplet(side.outer[0])))
            for kind in kinds
        )
        return cls(bra, ket, spectators)

    @property
    def sides(self) -> tuple[list[Side], list[Side]]:
        bra, ket = ([side for family in families for side in family.sides] for families in (self.bra, self.ket))
        return bra, ket

    @property
    def lmax(self) -> int:
        return max((l for each in self.sides for side in each for x in side.inner for l, _ in x.orbitals), default=0)


def ket_batches(channels: int, columns_each: int) -> list[range]:
    """A slab of C takes only so many ket channels that it stays in the cache."""
    return even_cuts(channels, -(-channels * columns_each // SLAB_COLUMNS))
