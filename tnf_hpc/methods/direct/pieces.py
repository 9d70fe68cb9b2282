"""What one bra channel sees of a force: its multipoles, spin factors and angular integrals, for any ket."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...basis.channels import BlockBasis
from ...basis.sectors import Orbital, Sector, jj_from_ls, membership, outer_sectors
from ...forces.terms import Regulator
from .carriers import Bra, Carrier, overlap
from .coefficients import spin_factors
from .compression import Compressed, Multipoles
from .tables import Tables

_FEW_TENSORS = 24


class _Reduced(NamedTuple):
    """One part of the force, in the tensors that bras of one s and t tell apart."""

    u: Multipoles
    ranks: np.ndarray
    bras: list[Bra]
    spin: np.ndarray  # axes (bra, ket sector, r)


def _reduced(u: Multipoles, bras: list[Bra], spin: np.ndarray) -> _Reduced:
    """Of N3LO's tensors, that leaves a third."""
    ranks = np.array([tensor.K for tensor in u.part.tensors])
    if len(ranks) <= _FEW_TENSORS:
        return _Reduced(u, ranks, bras, spin)
    bases = []
    for K in range(ranks.max() + 1):
        _, sizes, vectors = np.linalg.svd(spin.reshape(-1, len(ranks)) * (ranks == K), full_matrices=False)
        bases.append(vectors[sizes > 1e-10])
    basis = np.concatenate(bases)
    values = [np.ascontiguousarray(np.tensordot(basis.astype(x.dtype), x, (1, 1)).swapaxes(0, 1)) for x in u.values]
    return _Reduced(
        u._replace(values=values), np.repeat(range(len(bases)), list(map(len, bases))), bras, spin @ basis.T
    )


class Piece(NamedTuple):
    """One part of the force, for one bra channel and one of the orbitals that its carrier leads to."""

    u: Multipoles
    orbital: Orbital
    Ls: tuple[int, ...]
    ranks: np.ndarray  # K of each tensor
    spin: np.ndarray  # axes (ket sector, (r, L))
    p_integrals: list[np.ndarray]  # for each l′, with axes (p, p′, (L1, function))


class Segment(NamedTuple):
    """Pieces that share their integrals over q, and so their share of the sum over k."""

    lam: int
    q_integrals: list[np.ndarray]
    pieces: list[Piece]


def _factor(bra: tuple[float, ...], ket: tuple[float, ...], carries: bool, gaussian: Regulator | None) -> np.ndarray:
    left, right = np.array(bra), np.array(ket)
    factor = np.outer(left**carries, np.ones_like(right))
    if gaussian:
        factor *= np.outer(gaussian(left), gaussian(right))
    return np.where(factor > 1e-14 * factor.max(), factor, 0)[:, :, None, None]


def _integrals(
    tables: list[np.ndarray], wave: int, bases: list[np.ndarray] | None, factor: np.ndarray | None
) -> list[np.ndarray]:
    """For each ket wave, those against the force's own functions, with axes (k, k′, (L, function))."""
    result = []
    for ket, table in enumerate(tables):
        table = table if factor is None else table * factor
        if bases is not None:
            rows = table.reshape(-1, *table.shape[2:])
            each = [rows[:, i] @ basis for i, basis in enumerate(bases[abs(wave - ket) : wave + ket + 1 : 2])]
            table = np.concatenate([rows[:, 0, :0], *each], axis=1)
            result.append(table.reshape(*tables[ket].shape[:2], table.shape[1]))
        else:
            result.append(table.reshape(*table.shape[:2], -1))
    return result


class Pieces:
    def __init__(
        self, tables: Tables, force: Compressed, block: BlockBasis, kets: Sequence[Sector], spectator: int
    ) -> None:
        sectors = outer_sectors(block)
        self._tables, self._force, self._block = tables, force, block
        self._combination = dict(zip(sectors, (jj_from_ls(block, sectors) @ membership(sectors)).T, strict=True))
        self._parts: dict[tuple[int, int], list[_Reduced]] = {(x.s, x.t): [] for x in sectors}
        for u in force.parts:
            for pair, parts in self._parts.items():
                bras = Bra.of(tuple(x for x in sectors if (x.s, x.t) == pair), u.part.carrier)
                spin = spin_factors(block, u.part.tensors, bras, kets, spectator)
                if spin.any():
                    parts.append(_reduced(u, bras, spin))

    def of(self, channel: int, ps: slice) -> list[Segment]:
        tables, bra = self._tables, self._block.channels[channel]
        own = bra.l, bra.lam
        segments: dict[tuple[int, Regulator | None], Segment] = {}
        for u, ranks, bras, spin in self._parts[bra.s, bra.t]:
            carrier, gaussian = u.part.carrier, u.part.gaussian
            p_factor = q_factor = None
            if gaussian or carrier is Carrier.P:
                p_factor = _factor(tables.bra.p, tables.ket.p, carrier is Carrier.P, gaussian).astype(tables.dtype)
            if gaussian or carrier is Carrier.Q:
                in_q = gaussian and Regulator(gaussian.cutoff / np.sqrt(0.75), 1)
                q_factor = _factor(tables.bra.q, tables.ket.q, carrier is Carrier.Q, in_q).astype(tables.dtype)
            for l, lam in carrier.shifted(own):
                shares = np.zeros(len(bras))
                for index, x in enumerate(bras):
                    if share := self._combination[x.sector][channel]:
                        shares[index] = share * overlap(own, x.sector.L, (l, lam), x.L)
                if not (Ls := tuple(sorted({x.L for x, share in zip(bras, shares, strict=True) if share}))):
                    continue
                mixed = np.tensordot(spin, shares[:, None] * np.equal.outer([x.L for x in bras], Ls), (0, 0))
                if (lam, gaussian) not in segments:
                    B = _integrals(tables.q.of_bra(lam), lam, self._force.q_bases, q_factor)
                    segments[lam, gaussian] = Segment(lam, B, [])
                A = [x[ps] for x in _integrals(tables.p.of_bra(l), l, self._force.p_bases, p_factor)]
                segments[lam, gaussian].pieces.append(Piece(u, (l, lam), Ls, ranks, mixed.reshape(len(mixed), -1), A))
        return list(segments.values())
