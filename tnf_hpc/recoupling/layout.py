"""Which permutation stands on either side of C.

V = P₁₂ C P₃₁,  V(1+P) = P₁₂ C (1+P),  (1+P)V(1+P) = (1+P) C (1+P).
"""

from dataclasses import dataclass

from ..basis.channels import BlockBasis, Operator
from ..permutation.sides import Kind, Side, sides


@dataclass(frozen=True)
class Layout:
    bra: tuple[Side, ...]
    ket: tuple[Side, ...]
    spectators: tuple[int, int]  # the Jacobi sets in which the inner spins are coupled

    @classmethod
    def of(cls, block: BlockBasis, operator: Operator, jmax: int) -> "Layout":
        bra, ket, spectators = {
            Operator.V: (Kind.TO_SET_2, Kind.TO_SET_3, (1, 1)),
            Operator.V_1P: (Kind.TO_SET_2, Kind.ONE_PLUS_P, (1, 3)),
            Operator.SYMMETRIZED: (Kind.ONE_PLUS_P, Kind.ONE_PLUS_P, (2, 3)),
        }[operator]
        return cls(sides(block, bra, jmax), sides(block, ket, jmax), spectators)

    @property
    def lmax(self) -> int:
        return max((l for side in self.bra + self.ket for x in side.inner for l, _ in x.orbitals), default=0)
