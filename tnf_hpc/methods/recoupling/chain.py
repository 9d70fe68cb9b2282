"""The paper's chain of permutations and quasi two-body matrices, applied to a vector."""

from collections.abc import Sequence

import numpy as np

from ...basis.channels import BlockBasis, Operator
from ...basis.grids import Grid, point_list
from ...basis.sectors import Sector, jj_from_ls, outer_sectors, spans
from ...forces.terms import TwoVertex
from ...numerics.buffers import aligned_zeros
from ...numerics.simd import subnormals_flushed
from ...permutation.operator import Permutation
from ...permutation.sides import Inner
from .families import Layout
from .kernels import apply_middle
from .middle import Program, Steps, all_projections, mixing, projections, steps, tables
from .tiles import pair_waves
from .vertices import QUAD, Slots

_DOUBLE = np.dtype(np.float64)


def _all_steps(sectors: Sequence[Sector], slots: Slots) -> tuple[Steps, np.ndarray]:
    """The steps of all sectors with their channels counted through, and the sector of each."""
    each = [steps(sector, slots) for sector in sectors]
    each = [x._replace(channel=x.channel + span.start) for x, span in zip(each, spans(sectors), strict=True)]
    sector = np.repeat(np.arange(len(each)), [len(x.slot) for x in each])
    return Steps._make(map(np.concatenate, zip(*each, strict=True))), sector


class Middle:
    """C between inner functions with axes (node, LS channel)."""

    def __init__(self, terms: TwoVertex, block: BlockBasis, layout: Layout, inner: Inner) -> None:
        slots = Slots.of([terms])
        bra, ket = ([x for side in sides for x in side.inner] for sides in layout.sides)
        self._tables = tables(slots, layout.lmax, inner, _DOUBLE)
        self._waves = pair_waves(bra), pair_waves(ket)
        self._shape = len(inner.p), len(inner.q)
        self._w = aligned_zeros((layout.lmax + 1, slots.quads, inner.nx, QUAD, self._tables.w.shape[4]), _DOUBLE)

        width = max(x.L for x in bra + ket) + 3
        mix = np.zeros((len(bra), len(slots.multipoles), width, len(ket), len(slots.multipoles)))
        for row, a in enumerate(bra):
            for column, b in enumerate(ket):
                part = mixing(terms, slots, block.two_J, block.two_T, a, b, layout.spectators)
                mix[row, :, : part.shape[2], column] = part.swapaxes(1, 2)

        program = Program(self._tables.harmonics.shape[3], width - 1, inner.nx)
        per_channel = slots.quads * QUAD
        self._first_rows = tuple(program.allocate(len(waves) * per_channel) for waves in self._waves)

        def amplitudes(count: int) -> np.ndarray:
            """Rows with axes (sector, multipole, L₁, M)."""
            shape = count, len(slots.multipoles), width, width
            return program.allocate(int(np.prod(shape))) + np.arange(np.prod(shape)).reshape(shape)

        opened, mixed, rotated = amplitudes(len(ket)), amplitudes(len(bra)), amplitudes(len(bra))
        step, sector = _all_steps(ket, slots)
        n, M, c = projections(step.l1, step.lam, step.L1)
        program.add(
            opened[sector[n], slots.multipole[step.slot[n]], step.L1[n], M],
            c * step.factor[n] * program.ket_sign(step.l1[n]),
            program.ket_harmonic(step.l1[n], M),
            self._first_rows[1] + step.channel[n] * per_channel + step.slot[n],
        )

        i, f, L1, k, f_ket = np.nonzero(mix)
        n, M = all_projections(L1)
        program.add(mixed[i[n], f[n], L1[n], M], mix[i, f, L1, k, f_ket][n], opened[k[n], f_ket[n], L1[n], M])

        i, f, L1 = np.nonzero(mix.any(axis=(3, 4)))
        n, M, M_ket = np.nonzero(np.maximum.outer(np.arange(width), np.arange(width)) <= L1[:, None, None])
        l_sum = np.array([m.k + (block.parity < 0) for m in slots.multipoles])[f[n]]
        program.add(
            rotated[i[n], f[n], L1[n], M],
            1.0,
            program.rotation(L1[n], l_sum, M, M_ket),
            mixed[i[n], f[n], L1[n], M_ket],
        )

        step, sector = _all_steps(bra, slots)
        n, M, c = projections(step.l1, step.lam, step.L1)
        program.add(
            self._first_rows[0] + step.channel[n] * per_channel + step.slot[n],
            c * step.factor[n],
            program.bra_harmonic(step.l1[n], M),
            rotated[sector[n], slots.multipole[step.slot[n]], step.L1[n], M],
        )
        self._code, self._rows = program.finish(_DOUBLE)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        n_p, n_q = self._shape
        bra, ket = (aligned_zeros((n_q, len(waves), self._w.shape[4]), _DOUBLE) for waves in self._waves)
        ket[..., :n_p] = values.reshape(n_p, n_q, -1).transpose(1, 2, 0)
        with subnormals_flushed():
            apply_middle(self._code, self._rows, self._first_rows, self._tables, *self._waves, self._w, ket, bra)
        return bra[..., :n_p].transpose(2, 0, 1).reshape(n_p * n_q, -1)


class Chain:
    """The block's matrix times a vector with axes (jj channel, point); no weights are folded in."""

    def __init__(
        self,
        terms: TwoVertex,
        block: BlockBasis,
        operator: Operator,
        bra_points: tuple[np.ndarray, np.ndarray],
        ket_points: tuple[np.ndarray, np.ndarray],
        inner: Inner,
    ) -> None:
        layout = Layout.of(block, operator, inner.jmax)
        self._recoupling = jj_from_ls(block, outer_sectors(block))
        self._bra, self._ket = (
            Permutation(layout.sides[0], *bra_points, inner),
            Permutation(layout.sides[1], *ket_points, inner),
        )
        self._middle = Middle(terms, block, layout, inner)

    @classmethod
    def on_grid(
        cls, terms: TwoVertex, block: BlockBasis, operator: Operator, p: Grid, q: Grid, inner: Inner
    ) -> "Chain":
        return cls(terms, block, operator, point_list(p, q), point_list(p, q), inner)

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        inner = self._middle(self._ket.to_inner(vector.T @ self._recoupling))
        return self._recoupling @ self._bra.to_outer(inner).T
