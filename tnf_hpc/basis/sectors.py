"""LS-coupled channels |(l λ)L (s ½)S; J⟩, in which a permutation is diagonal in L and S."""

from collections.abc import Iterator, Sequence, Sized
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np
from wignernj import wigner9j

from .angular import coupling, parity_sign, triangle
from .channels import BlockBasis, Channel
from .spin import MULTIPLETS, spin_states

Orbital = tuple[int, int]


@dataclass(frozen=True)
class Sector:
    """Channels that differ only in their orbital (l, λ)."""

    L: int
    s: int
    two_S: int
    t: int
    orbitals: tuple[Orbital, ...]

    def __len__(self) -> int:
        return len(self.orbitals)

    def states(self, two_J: int, spectator: int = 1) -> np.ndarray:
        """The spin vector that goes with each M_L in |J M_J⟩, with axes (M_J, M_L, 8)."""
        spins = spin_states(self.s, self.two_S, spectator)
        return np.einsum("lsj,sa->jla", coupling(2 * self.L, self.two_S, two_J), spins)


def size(sectors: Sequence[Sector]) -> int:
    return sum(map(len, sectors))


def even_cuts(count: int, parts: int) -> list[range]:
    """range(count) in at least one and at most `count` parts of nearly equal length."""
    parts = min(max(parts, 1), count)
    return [range(count * i // parts, count * (i + 1) // parts) for i in range(parts)]


def spans(sectors: Sequence[Sized]) -> list[slice]:
    """Where each sector lies when their channels are listed one after another."""
    ends = np.cumsum([len(sector) for sector in sectors])
    return [slice(int(end) - len(sector), int(end)) for sector, end in zip(sectors, ends, strict=True)]


def membership(sectors: Sequence[Sector]) -> np.ndarray:
    """1 where a channel lies in a sector, with axes (channel, sector)."""
    return np.eye(len(sectors)).repeat([len(sector) for sector in sectors], axis=0)


def all_orbitals(L: int, parity: int, lmax: int) -> tuple[Orbital, ...]:
    return tuple((l, lam) for l in range(lmax + 1) for lam in triangle(l, L) if parity_sign(l + lam) == parity)


def _restricted(sector: Sector, keep: Sequence[bool]) -> Sector:
    return replace(sector, orbitals=tuple(o for o, kept in zip(sector.orbitals, keep, strict=True) if kept))


@cache
def antisymmetric_sectors(block: BlockBasis, lmax: int) -> tuple[Sector, ...]:
    """Every channel with l ≤ lmax and l + s + t odd, ordered by S and L first."""
    sectors = [
        Sector(L, s, two_S, t, all_orbitals(L, block.parity, lmax))
        for s, two_S in MULTIPLETS
        for L in range(abs(block.two_J - two_S) // 2, (block.two_J + two_S) // 2 + 1)
        for t in block.pair_isospins
    ]
    sectors = [_restricted(x, [(l + x.s + x.t) % 2 == 1 for l, _ in x.orbitals]) for x in sectors]
    return tuple(sorted(filter(len, sectors), key=lambda sector: (sector.two_S, sector.L)))


def _overlap(two_J: int, channel: Channel, L: int, two_S: int) -> float:
    c = channel
    norm = (2 * c.j + 1) * (c.two_I + 1) * (2 * L + 1) * (two_S + 1)
    return np.sqrt(norm) * wigner9j(c.l, c.s, c.j, c.lam, 0.5, c.two_I / 2, L, two_S / 2, two_J / 2)


def _overlaps(block: BlockBasis, sectors: tuple[Sector, ...]) -> Iterator[tuple[int, int, float]]:
    columns: dict[tuple[Orbital, int, int], list[tuple[int, Sector]]] = {}
    for column, (sector, orbital) in enumerate((x, o) for x in sectors for o in x.orbitals):
        columns.setdefault((orbital, sector.s, sector.t), []).append((column, sector))
    for row, c in enumerate(block.channels):
        for column, sector in columns.get(((c.l, c.lam), c.s, c.t), []):
            yield row, column, _overlap(block.two_J, c, sector.L, sector.two_S)


@lru_cache(maxsize=8)
def jj_from_ls(block: BlockBasis, sectors: tuple[Sector, ...]) -> np.ndarray:
    """⟨jj channel|LS channel⟩ between the block's channels and those of the sectors."""
    matrix = np.zeros((len(block.channels), size(sectors)))
    for row, column, value in _overlaps(block, sectors):
        matrix[row, column] = value
    return matrix


@cache
def outer_sectors(block: BlockBasis) -> tuple[Sector, ...]:
    """The LS channels that the block's jj channels are made of."""
    candidates = antisymmetric_sectors(block, block.lmax)
    # Below jmax a pair has all its j, and so all LS channels; only the last two l need the 9j symbols.
    used = np.array([l + x.s <= block.jmax for x in candidates for l, _ in x.orbitals])
    last = tuple(_restricted(x, list(~used[span])) for x, span in zip(candidates, spans(candidates), strict=True))
    used[np.flatnonzero(~used)[[column for _, column, value in _overlaps(block, last) if value]]] = True
    sectors = (_restricted(x, list(used[span])) for x, span in zip(candidates, spans(candidates), strict=True))
    return tuple(filter(len, sectors))
