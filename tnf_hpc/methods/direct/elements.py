"""Single elements of all three operators, with no splines and no inner channels.

The ket is held at definite vectors (p″, q″), one configuration for each angle between its own momenta.
A permutation only moves those vectors, and (1+P)V(1+P) = (V₁ + V₂ + V₃)(1+P) needs no more than one.
Where the bra is the softer side, the two change places, since V P is the transpose of 2 V₂ P_c.
The bra's four angles are integrated through the multipoles of the force. All sums run over magnetic
quantum numbers, so that this shares no recoupling coefficient with the code that it checks.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ...basis.angular import bipolar, coupling, gauss, harmonics, rotation
from ...basis.channels import BlockBasis, Operator
from ...basis.geometry import in_set_3, nonzero, transfer_quadrature
from ...basis.sectors import jj_from_ls, outer_sectors, spans
from ...basis.spin import isospin_state
from ...forces.terms import Component
from ...support import stopping
from . import pair_contact
from .carriers import Bra, Carrier
from .multipoles import PION_MASS, Part, offsets
from .tables import expansion, largest_waves

_MOST_MULTIPOLES = 50  # for the pole; three digits need more beyond p′ = 8 fm⁻¹


class Momenta(NamedTuple):
    p: float
    q: float
    p_ket: float
    q_ket: float

    @property
    def bra_is_softer(self) -> bool:
        return self.p**2 + 0.75 * self.q**2 < self.p_ket**2 + 0.75 * self.q_ket**2

    def soft_ket(self) -> "Momenta":
        return Momenta(*self[2:], *self[:2]) if self.bra_is_softer else self


@dataclass(frozen=True)
class Resolution:
    transfers: int  # points in each of |Δp| and |Δq|, beside those that the partial waves need
    angles: int  # between Δp and Δq
    multipoles: int  # beside a permuted ket, beyond those that the channels need
    configurations: int  # of a permuted ket

    def largest_multipole(self, blocks: Sequence[BlockBasis]) -> int:
        return self.multipoles + max(block.lmax // 2 + block.two_J - 1 for block in blocks)

    @classmethod
    def for_error(cls, error: float, momenta: Momenta) -> "Resolution":
        """Fitted to the observed convergence, which slows as the momenta grow beside the pion mass."""
        digits, momenta = float(np.clip(-np.log10(error), 2, 10)), momenta.soft_ket()
        k = max(momenta.p + momenta.p_ket, (momenta.q + momenta.q_ket) * 0.75) / 2
        # A permuted ket with a large p′ meets a pion pole, which only the other three momenta smear out.
        smear = momenta.p + momenta.q / 4 + momenta.q_ket
        at_pole = (digits * np.log(10) + 2 * np.log(3 / (1 + 2 * smear))) * momenta.p_ket / (2 * PION_MASS)
        return cls(
            transfers=round(digits * (1.8 + 0.7 * min(k, 2 * max(momenta.p, 0.75 * momenta.q)))),
            angles=round(digits * (2.0 + 1.5 * np.sqrt(k))),
            multipoles=round(max(digits * (2.4 + 0.7 * np.sqrt(max(momenta))), min(at_pole, _MOST_MULTIPOLES))),
            configurations=round(digits * (1.0 + 0.5 * min(k, np.hypot(momenta.p_ket, momenta.q_ket)))),
        )


@cache
def _waves(lmax: int) -> tuple[np.ndarray, np.ndarray]:
    """l and m at each index l² + l + m."""
    l = np.repeat(np.arange(lmax + 1), 2 * np.arange(lmax + 1) + 1)
    return l, np.arange(len(l)) - l * (l + 1)


@cache
def _tensor_coupling(K: int, L_max: int, lmax: int, rank: int) -> np.ndarray:
    """⟨L1 m L2 Q-m|K Q⟩ with axes ((l, m), L2, Q ≥ 0, j). A mirror gives -Q the same as Q."""
    table = np.zeros((2 * lmax + 1, L_max + 1, K + 1, 3 + rank))
    for L2, j in np.ndindex(L_max + 1, 3 + rank):
        if (L1 := L2 + int(offsets(rank)[j])) >= 0:
            m = np.arange(-min(L1, lmax), min(L1, lmax) + 1)
            table[lmax + m, L2, :, j] = coupling(2 * L1, 2 * L2, 2 * K).sum(axis=1)[L1 + m, K:]
    table[:, :, 1:] *= 2
    return table[lmax + _waves(lmax)[1]]


def _padded_rotations(L_max: int, angle: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """d^L_MM′ with axes (angle, L, rows + M, columns + M′)."""
    table = np.zeros((len(angle), L_max + 1, 2 * rows + 1, 2 * columns + 1))
    for L in range(L_max + 1):
        a, b = min(L, rows), min(L, columns)
        table[:, L, rows - a : rows + a + 1, columns - b : columns + b + 1] = rotation(L, angle, (a, b))
    return table


def _azimuthal(bra: float, ket: float, lmax: int, L_max: int, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Transfers, and the weights of ∫dp̂ Y*_lm(p̂) Y_Lm(Δp̂) with axes (L, (l, m), transfer)."""
    rule, (l, m) = transfer_quadrature(bra, ket, n), _waves(lmax)
    Y_bra = harmonics(lmax, rule.bra_angle)[l, abs(m)] * (2 * np.pi * rule.weight)
    return rule.size, Y_bra * harmonics(L_max, rule.angle, lmax)[:, np.abs(m).tolist()]


class Integrator:
    """Elements between all channels of the given blocks, which share the orbital integrals."""

    def __init__(self, terms: Component, operator: Operator, blocks: Sequence[BlockBasis]) -> None:
        self._terms, self._operator, self._blocks = terms, operator, blocks
        self._bras = {c: {block: Bra.of(outer_sectors(block), c) for block in blocks} for c in Carrier}
        self._orbitals: dict[Carrier, dict[int, list]] = {}
        for carrier, by_block in self._bras.items():
            bras = [x for own in by_block.values() for x in own]
            self._orbitals[carrier] = {
                L: sorted({o for x in bras if x.L == L for o in x.orbitals}) for L in {x.L for x in bras}
            }
        self._raised = max((x.carrier.rank for x in expansion(terms, operator.middles).parts), default=0)
        self._waves = largest_waves([x for block in blocks for x in outer_sectors(block)])

    def elements(self, momenta: Momenta, resolution: Resolution) -> list[np.ndarray]:
        """For each block, the elements with axes (bra channel, ket channel)."""
        operator, swapped, soft = self._operator, momenta.bra_is_softer, momenta.soft_ket()
        result = [np.zeros((len(block.channels),) * 2) for block in self._blocks]
        if expansion(self._terms, operator.middles).parts:
            self._add_unpermuted(result, soft, resolution)
            if operator is not Operator.V:
                middles = (2,) if swapped and operator is Operator.V_1P else operator.middles
                self._add_permuted(result, middles, soft, resolution)
        return [
            (own.T if swapped else own)
            + pair_contact.elements(self._terms, operator, block, momenta, resolution.angles)
            for own, block in zip(result, self._blocks, strict=True)
        ]

    def _add_unpermuted(self, result: list[np.ndarray], momenta: Momenta, resolution: Resolution) -> None:
        # This ket has finitely many multipoles, and a polynomial in x.
        L_max, middles = 2 * (self._waves[0] + self._raised) + 2, self._operator.middles
        x, weights = gauss(L_max + 2)
        angle = np.arccos(x)
        amplitudes = self._amplitudes(middles, momenta, angle, L_max, resolution)
        for own, block in zip(result, self._blocks, strict=True):
            own += self._close(middles, block, amplitudes, weights, 0 * angle, angle, 1)

    def _add_permuted(
        self, result: list[np.ndarray], middles: tuple[int, ...], momenta: Momenta, resolution: Resolution
    ) -> None:
        x, weights = gauss(resolution.configurations + self._waves[0])
        p_ket, q_ket = nonzero(momenta.p_ket) + 0 * x, nonzero(momenta.q_ket) * np.exp(1j * np.arccos(x))
        p, q = in_set_3(p_ket, q_ket)  # set 1, seen from a ket in set 2
        L_max = resolution.largest_multipole(self._blocks)
        each = [
            self._amplitudes(
                middles, momenta._replace(p_ket=abs(a), q_ket=abs(b)), np.angle([b / a]), L_max, resolution
            )
            for a, b in zip(p, q, strict=True)
        ]
        amplitudes = [
            {L: np.concatenate([one[L] for one in part], axis=1) for L in part[0]} for part in zip(*each, strict=True)
        ]
        # Between states antisymmetric in 2 and 3, the two cyclic permutations give the same.
        for own, block in zip(result, self._blocks, strict=True):
            own += 2 * self._close(middles, block, amplitudes, weights, -np.angle(p), np.angle(q_ket / p), 2)

    def _amplitudes(
        self, middles: tuple[int, ...], momenta: Momenta, angle: np.ndarray, L_max: int, resolution: Resolution
    ) -> list[dict]:
        """∫dp̂ dq̂ Y^LM*_lλ O_r^Q for kets with p″ along z and q″ at each angle.

        For each part and L, with axes (orbital, angle, (r, Q ≥ 0), M).
        """
        stopping.check()
        force, L_max = expansion(self._terms, middles), max(L_max, 3 + self._raised)
        lmax, lam_max = (wave + self._raised for wave in self._waves)
        dp, a = _azimuthal(momenta.p, momenta.p_ket, lmax, L_max + 3, resolution.transfers + lmax)
        dq, b = _azimuthal(momenta.q, momenta.q_ket, lam_max, L_max, resolution.transfers + lam_max)
        turn = _padded_rotations(L_max, angle, lmax + 4, lam_max)
        result = []
        for part, u in zip(force.parts, force.multipoles(dp, dq, L_max, resolution.angles + L_max), strict=True):
            factor = {Carrier.NONE: 1.0, Carrier.P: momenta.p, Carrier.Q: momenta.q}[part.carrier]
            if part.gaussian:
                factor *= part.gaussian(np.hypot(momenta[::2], np.sqrt(0.75) * np.array(momenta[1::2]))).prod()
            result.append(self._integrated(part, u, factor * a, b, turn, angle))
        return result

    def _integrated(
        self, part: Part, u: np.ndarray, a: np.ndarray, b: np.ndarray, turn: np.ndarray, angle: np.ndarray
    ) -> dict:
        tensors, rank, L_max, n_dq = part.tensors, part.carrier.rank, len(u) - 1, u.shape[4]
        lmax, lam_max = part.carrier.shifted(self._waves)[-1]
        m, mu = _waves(lmax)[1], _waves(lam_max)[1]
        a = a[np.maximum(np.add.outer(np.arange(L_max + 1), offsets(rank)), 0), : len(m)]
        left = np.concatenate(
            [
                (_tensor_coupling(x.K, L_max, lmax, rank) @ (a @ u[:, :, r]).transpose(2, 0, 1, 3)).transpose(
                    2, 0, 1, 3
                )
                for r, x in enumerate(tensors)
            ]
        ).reshape(-1, (L_max + 1) * n_dq)

        # b is taken about q″, so the harmonic of Δq̂ is rotated into that frame, and the bra's out of it.
        turn = turn[..., turn.shape[3] // 2 + mu]
        M2 = np.subtract.outer(np.concatenate([np.arange(tensor.K + 1) for tensor in tensors]), m).ravel()
        b = np.ascontiguousarray(b[:, : len(mu)].swapaxes(1, 2))
        T = np.empty((len(angle), len(left), len(mu)))
        for value in range(M2.min(), M2.max() + 1):
            rows, factors = left[value == M2], turn[:, :, turn.shape[2] // 2 + value]
            if len(angle) == 1:
                T[0, value == M2] = rows @ (factors[0, :, None] * b).reshape(-1, len(mu))
            else:  # the sum over Δq is the same at every angle
                summed = b.swapaxes(1, 2) @ rows.reshape(len(rows), L_max + 1, -1).transpose(1, 2, 0)
                T[:, value == M2] = (
                    np.ascontiguousarray(np.moveaxis(factors, 2, 0)) @ summed.swapaxes(0, 1)
                ).transpose(1, 2, 0)
        for lam in range(1, lam_max + 1):
            shell = T[:, :, lam**2 : (lam + 1) ** 2]
            shell[:] = shell @ rotation(lam, angle).swapaxes(1, 2)
        T = T.reshape(-1, len(m), len(mu))

        def coupled(l: int, lam: int, L: int) -> np.ndarray:
            own = T[:, l**2 : (l + 1) ** 2, lam**2 : (lam + 1) ** 2].reshape(len(T), -1)
            return (own @ coupling(2 * l, 2 * lam, 2 * L).reshape(-1, 2 * L + 1)).reshape(len(angle), -1, 2 * L + 1)

        return {L: np.array([coupled(l, lam, L) for l, lam in own]) for L, own in self._orbitals[part.carrier].items()}

    def _close(
        self,
        middles: tuple[int, ...],
        block: BlockBasis,
        amplitudes: list[dict],
        weights: np.ndarray,
        p_angle: np.ndarray,
        q_angle: np.ndarray,
        spectator: int,
    ) -> np.ndarray:
        """Contracts the amplitudes with kets in the given Jacobi set, whose momenta point along the angles."""
        sectors = outer_sectors(block)
        kets = []
        for x in sectors:
            orbital = bipolar(x.orbitals, x.L, p_angle, q_angle) * weights
            kets.append(np.tensordot(orbital, x.states(block.two_J, spectator), (1, 1)))
        ket = np.concatenate(kets).reshape(-1, kets[0][0].size)
        t_ket = np.repeat([x.t for x in sectors], [len(x) for x in sectors])
        result, rows = np.zeros((len(ket), len(ket))), dict(zip(sectors, spans(sectors), strict=True))
        for part, by_L in zip(expansion(self._terms, middles).parts, amplitudes, strict=True):
            spin = np.concatenate([tensor.spin[tensor.K :] for tensor in part.tensors])
            isospin = np.repeat([x.isospin for x in part.tensors], [x.K + 1 for x in part.tensors], axis=0)
            for bra in self._bras[part.carrier][block]:
                own = by_L[bra.L][[self._orbitals[part.carrier][bra.L].index(o) for o in bra.orbitals]]
                kernel = (bra.states(block.two_J) @ spin[:, None]).swapaxes(1, 2)
                for t in block.pair_isospins:
                    factor = (
                        isospin_state(bra.sector.t, block.two_T) @ isospin @ isospin_state(t, block.two_T, spectator)
                    )
                    weighted = (kernel * factor[:, None, None, None]).reshape(own[0, 0].size, -1)
                    opened = (own.reshape(-1, len(weighted)) @ weighted).reshape(len(own), -1)
                    result[rows[bra.sector], t_ket == t] += bra.overlaps() @ opened @ ket[t_ket == t].T
        to_jj = jj_from_ls(block, sectors)
        return 8 * np.pi**2 / (block.two_J + 1) * to_jj @ result @ to_jj.T
