"""The jj-coupled channels |(l s)j (λ ½)I; J⟩|(t ½)T⟩ in which results are stored."""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property

from .angular import parity_sign, triangle


class Operator(Enum):
    V = "V"
    V_1P = "V(1+P)"
    SYMMETRIZED = "(1+P)V(1+P)"

    @property
    def symmetric(self) -> bool:
        return self is not Operator.V_1P

    @property
    def middles(self) -> tuple[int, ...]:
        """The cyclic components W, by their middle nucleons, with which the operator is W or W(1+P)."""
        return (1, 2, 3) if self is Operator.SYMMETRIZED else (1,)


@dataclass(frozen=True)
class Channel:
    """Quantum numbers of one channel; `lam` is λ and `two_I` is 2I."""

    l: int
    s: int
    j: int
    lam: int
    two_I: int
    t: int

    def __str__(self) -> str:
        letters = "SPDFGHIKLMNOQRTUVWXYZ"
        wave = letters[self.l] if self.l < len(letters) else f"[{self.l}]"
        return f"{2 * self.s + 1}{wave}{self.j} λ={self.lam} I={self.two_I}/2"


@dataclass(frozen=True)
class BlockBasis:
    """The antisymmetric channels of one J, parity and T with j ≤ jmax."""

    two_J: int
    parity: int
    two_T: int
    jmax: int

    @property
    def name(self) -> str:
        return f"J{self.two_J}{'p' if self.parity > 0 else 'm'}_T{self.two_T}"

    def __str__(self) -> str:
        return f"J={self.two_J}/2{'+' if self.parity > 0 else '-'} T={self.two_T}/2"

    @property
    def pair_isospins(self) -> tuple[int, ...]:
        return (0, 1) if self.two_T == 1 else (1,)

    @cached_property
    def channels(self) -> tuple[Channel, ...]:
        """Ordered by j, s, l, I, λ."""
        return tuple(
            Channel(l, s, j, lam, two_I, (l + s + 1) % 2)
            for j in range(self.jmax + 1)
            for s in (0, 1)
            for l in triangle(j, s)
            if (l + s + 1) % 2 in self.pair_isospins
            for two_I in range(abs(self.two_J - 2 * j), self.two_J + 2 * j + 1, 2)
            for lam in ((two_I - 1) // 2, (two_I + 1) // 2)
            if parity_sign(l + lam) == self.parity
        )

    @property
    def lmax(self) -> int:
        return max(channel.l for channel in self.channels)
