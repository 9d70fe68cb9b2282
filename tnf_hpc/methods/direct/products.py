"""A local force between two product grids: for each pair of channels, A(p p′, n) U(n, n′) B(n′, q q′)."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...basis.channels import BlockBasis
from ...basis.sectors import Orbital, Sector, jj_from_ls, outer_sectors
from ...forces.terms import Regulator
from ...numerics.buffers import Buffers
from ...support import stopping
from .carriers import Bra, Carrier, overlap
from .coefficients import orbital_factors, spin_factors
from .compression import Compressed, Multipoles
from .multipoles import offsets
from .tables import Tables

_FEW_TENSORS = 24


class Kets(NamedTuple):
    """Ket channels as combinations of the LS channels of some sectors, with spins coupled in a spectator's set."""

    sectors: Sequence[Sector]
    from_ls: np.ndarray
    spectator: int = 1


class Factors(NamedTuple):
    """The elements of some ket channels of one orbital are Σ_k left[p, p′, ket, k] right[q, q′, k]."""

    channels: np.ndarray
    l: int
    left: np.ndarray
    right: np.ndarray


class _Group(NamedTuple):
    """Ket channels of one orbital, as combinations of sectors."""

    orbital: Orbital
    channels: np.ndarray
    combination: np.ndarray  # axes ((channel, L′), sector)


def _membership(sectors: Sequence[Sector]) -> np.ndarray:
    return np.eye(len(sectors)).repeat([len(x) for x in sectors], axis=0)


def _groups(kets: Kets, Ls: tuple[int, ...]) -> list[_Group]:
    orbitals, sector_of = [o for x in kets.sectors for o in x.orbitals], _membership(kets.sectors)
    groups, has_L = [], np.equal.outer(Ls, [x.L for x in kets.sectors])
    for orbital in sorted(set(orbitals)):
        own = (np.array(orbitals) == orbital).all(axis=1)
        if len(channels := np.flatnonzero(kets.from_ls[:, own].any(axis=1))):
            combination = (kets.from_ls[channels][:, own] @ sector_of[own])[:, None] * has_L
            groups.append(_Group(orbital, channels, combination.reshape(-1, len(kets.sectors))))
    return groups


def _extent(flags: np.ndarray) -> slice:
    where = np.flatnonzero(flags)
    return slice(int(where[0]), int(where[-1]) + 1) if len(where) else slice(0, 0)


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


class _Piece(NamedTuple):
    """One part of the force, for one bra channel and one of the orbitals that its carrier leads to."""

    u: Multipoles
    orbital: Orbital
    Ls: tuple[int, ...]
    ranks: np.ndarray  # K of each tensor
    spin: np.ndarray  # axes (ket sector, (r, L))
    p_integrals: list[np.ndarray]  # for each l′, with axes (p, p′, (L1, function))


class _Segment(NamedTuple):
    """Pieces that share their integrals over q, and so their share of the sum over k."""

    lam: int
    q_integrals: list[np.ndarray]
    pieces: list[_Piece]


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


class Products:
    """Between the block's jj channels and some kets.

    Each bra p has products of its own, so that single precision rounds alike however a job is cut.
    """

    def __init__(self, tables: Tables, force: Compressed, block: BlockBasis, kets: Kets, buffers: Buffers) -> None:
        sectors = outer_sectors(block)
        self._tables, self._block, self._buffers, self._force = tables, block, buffers, force
        self._widths = [x.shape[3] for u in force.parts[:1] for x in u.values]
        self._ket_Ls = tuple(sorted({x.L for x in kets.sectors}))
        self._groups = _groups(kets, self._ket_Ls)
        self._combination = dict(zip(sectors, (jj_from_ls(block, sectors) @ _membership(sectors)).T, strict=True))
        self._parts: dict[tuple[int, int], list[_Reduced]] = {(x.s, x.t): [] for x in sectors}
        for u in force.parts:
            for pair, parts in self._parts.items():
                bras = Bra.of(tuple(x for x in sectors if (x.s, x.t) == pair), u.part.carrier)
                spin = spin_factors(block, u.part.tensors, bras, kets.sectors, kets.spectator)
                if spin.any():
                    parts.append(_reduced(u, bras, spin))

    def _segments(self, channel: int, ps: slice) -> list[_Segment]:
        tables, bra = self._tables, self._block.channels[channel]
        own = bra.l, bra.lam
        segments: dict[tuple[int, Regulator | None], _Segment] = {}
        for u, ranks, bras, spin in self._parts[bra.s, bra.t]:
            carrier, gaussian = u.part.carrier, u.part.gaussian
            p_factor = q_factor = None
            if gaussian or carrier is Carrier.P:
                p_factor = _factor(tables.bra.p[ps], tables.ket.p, carrier is Carrier.P, gaussian).astype(tables.dtype)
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
                    segments[lam, gaussian] = _Segment(lam, B, [])
                A = _integrals([x[ps] for x in tables.p.of_bra(l)], l, self._force.p_bases, p_factor)
                segments[lam, gaussian].pieces.append(_Piece(u, (l, lam), Ls, ranks, mixed.reshape(len(mixed), -1), A))
        return list(segments.values())

    def _weights(self, piece: _Piece, group: _Group) -> np.ndarray:
        """Of each multipole in each ket channel's U, with axes (ket, L2, j, r)."""
        factors = orbital_factors(piece.orbital, piece.Ls, group.orbital, self._ket_Ls, piece.u.part.carrier.rank)
        present = piece.u.present[abs(piece.orbital[1] - group.orbital[1]) :: 2][: factors.shape[2]]
        factors, kets, count = factors[:, :, : len(present)] * present, len(group.channels), len(piece.ranks)
        spin = (group.combination @ piece.spin).reshape(kets, len(self._ket_Ls), count, -1).transpose(2, 0, 3, 1)
        weights = spin.reshape(count, kets, -1) @ factors.reshape(*factors.shape[:2], present.size)[piece.ranks]
        weights[abs(weights) < 1e-13] = 0
        return weights.transpose(1, 2, 0).astype(self._tables.dtype, "C").reshape(kets, *present.shape, count)

    def __call__(self, channel: int, ps: slice) -> Iterator[Factors]:
        """For the ket channels that the force reaches. Each is valid until the next."""
        segments = self._segments(channel, ps)
        for group in self._groups if segments else []:
            stopping.check()
            l_ket, lam_ket = group.orbital
            weights = [[self._weights(piece, group) for piece in segment.pieces] for segment in segments]
            reached = [np.any([x.any(axis=(2, 3)) for x in own], axis=0) for own in weights]
            if not (active := np.any([x.any(axis=1) for x in reached], axis=0)).any():
                continue
            # Where each L2 starts among a segment's functions of Δq, and the L2 that are needed.
            starts = [np.cumsum([0, *self._widths[abs(x.lam - lam_ket) :: 2]]).tolist() for x in segments]
            extents = [_extent(x.any(axis=0)) for x in reached]
            rights = [
                x.q_integrals[lam_ket][:, :, own[L2s.start] : own[L2s.stop]]
                for x, own, L2s in zip(segments, starts, extents, strict=True)
            ]
            right = np.concatenate(rights, axis=2) if len(rights) > 1 else rights[0]
            left = self._buffers.get(
                "left", *segments[0].pieces[0].p_integrals[0].shape[:2], active.sum(), right.shape[2]
            )
            first = 0
            for segment, own, start, L2s in zip(segments, weights, starts, extents, strict=True):
                places = [first + x - start[L2s.start] for x in start[L2s.start : L2s.stop + 1]]
                targets, filled = [left[..., a:b] for a, b in pairwise(places)], set[int]()
                for piece, x in zip(segment.pieces, own, strict=True):
                    L2_first = abs(segment.lam - lam_ket) + 2 * L2s.start
                    self._add_left(piece, x[active, L2s], l_ket, L2_first, targets, filled)
                for i in set(range(len(targets))) - filled:
                    targets[i][:] = 0
                first = places[-1]
            yield Factors(group.channels[active], l_ket, left, right)

    def _add_left(
        self, piece: _Piece, weights: np.ndarray, l_ket: int, L2_first: int, targets: list[np.ndarray], filled: set[int]
    ) -> None:
        """A U for each L2, into axes (p, p′, ket, function). It is added to the targets that are `filled` already."""
        A, kets = piece.p_integrals[l_ket][:, None], len(weights)
        below = int(offsets(piece.u.part.carrier.rank)[0]) - abs(piece.orbital[0] - l_ket)
        for i, used in enumerate(np.count_nonzero(weights, axis=(0, 3)).tolist()):
            if not (js := [j for j, count in enumerate(used) if count]):
                continue
            L2, own = L2_first + 2 * i, slice(js[0], js[-1] + 1)
            u = piece.u.values[L2][own]
            count, tensors, n_p, n_q = u.shape
            U = self._buffers.get("U", kets, count, n_p * n_q)
            np.matmul(weights[:, i, own].swapaxes(0, 1), u.reshape(count, tensors, -1), out=U.swapaxes(0, 1))
            start = ((L2 + below) // 2 + js[0]) * n_p
            target = self._buffers.get("summand", *targets[i].shape) if i in filled else targets[i]
            np.matmul(A[..., start : start + count * n_p], U.reshape(kets, -1, n_q), out=target.swapaxes(1, 2))
            if i in filled:
                targets[i] += target
            filled.add(i)
