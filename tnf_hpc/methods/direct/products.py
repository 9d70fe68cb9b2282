"""A local force between two product grids: for each pair of channels, A(p p′, n) U(n, n′) B(n′, q q′)."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...basis.channels import BlockBasis
from ...basis.sectors import Orbital, Sector, membership
from ...numerics.buffers import Buffers
from ...support import stopping
from .coefficients import orbital_factors
from .compression import Compressed
from .multipoles import offsets
from .pieces import Piece, Pieces
from .tables import Tables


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


def _groups(kets: Kets, Ls: tuple[int, ...]) -> list[_Group]:
    orbitals, sector_of = [o for x in kets.sectors for o in x.orbitals], membership(kets.sectors)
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


class Products:
    """Between the block's jj channels and some kets.

    Each bra p has products of its own, so that single precision rounds alike however a job is cut.
    """

    def __init__(self, tables: Tables, force: Compressed, block: BlockBasis, kets: Kets, buffers: Buffers) -> None:
        self._buffers = buffers
        self._widths = [x.shape[3] for u in force.parts[:1] for x in u.values]
        self._ket_Ls = tuple(sorted({x.L for x in kets.sectors}))
        self._groups = _groups(kets, self._ket_Ls)
        self._pieces = Pieces(tables, force, block, kets.sectors, kets.spectator)

    def _weights(self, piece: Piece, group: _Group) -> np.ndarray:
        """Of each multipole in each ket channel's U, with axes (ket, L2, j, r)."""
        factors = orbital_factors(piece.orbital, piece.Ls, group.orbital, self._ket_Ls, piece.u.part.carrier.rank)
        present = piece.u.present[abs(piece.orbital[1] - group.orbital[1]) :: 2][: factors.shape[2]]
        factors, kets, count = factors[:, :, : len(present)] * present, len(group.channels), len(piece.ranks)
        spin = (group.combination @ piece.spin).reshape(kets, len(self._ket_Ls), count, -1).transpose(2, 0, 3, 1)
        weights = spin.reshape(count, kets, -1) @ factors.reshape(*factors.shape[:2], present.size)[piece.ranks]
        weights[abs(weights) < 1e-13] = 0
        return weights.transpose(1, 2, 0).astype(self._buffers.dtype, "C").reshape(kets, *present.shape, count)

    def __call__(self, channel: int, ps: slice) -> Iterator[Factors]:
        """For the ket channels that the force reaches. Each is valid until the next."""
        segments = self._pieces.of(channel, ps)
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
        self, piece: Piece, weights: np.ndarray, l_ket: int, L2_first: int, targets: list[np.ndarray], filled: set[int]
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
