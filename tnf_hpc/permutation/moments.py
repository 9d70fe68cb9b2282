"""P in the form with both spectator momenta, whose weights can hold the poles of a scattering equation.

    m_α(i, q) = Σ_{q′, x} W(q, q′, x) L_i(p) Σ_α′ G_αα′(q, q′, x) X_α′(p′, q′),   p = |q′ + q/2|,  p′ = |q + q′/2|

L_i interpolates on the p mesh and x is the cosine between q and q′. With W = w(q′) q′² w(x), m is the moment
∫p² dp L_i(p) (P X)(p, q). G is the overlap of `Paths` in LS coupling: about its own spectator, each side needs only
Y_lM of its pair's direction, and one rotation d^L(x) joins the two.
"""

from typing import NamedTuple

import numpy as np

from ..basis.angular import axial_coupling, folded_rotation, gauss, harmonics
from ..basis.channels import BlockBasis
from ..basis.geometry import nonzero
from ..basis.grids import Grid
from ..basis.sectors import Sector, jj_from_ls, outer_sectors
from ..numerics.buffers import aligned_zeros
from ..numerics.jit import kernel
from ..numerics.simd import add, fma, load, multiply, repeated, splat, store, subnormals_flushed, swapped, zeros
from .interpolation import LAGRANGE_POINTS, lagrange_stencils
from .sides import multiplet, spin_overlap

# One vector holds a wave (l, M) at one p, with lanes (column, real or imaginary, sector). Each l has up to
# eight sectors, and a block has up to three open channels. Single precision lies far below the mesh's error.
COLUMNS, _SECTORS = 3, 8
_REALS = 2 * COLUMNS
_LANES = _REALS * _SECTORS
_BYTES = 4 * _LANES
_SINGLE = np.dtype(np.float32)


class Triangles(NamedTuple):
    """The pair momentum q′ + q/2 about q along z. The other side's is the same with q and q′ exchanged."""

    first: np.ndarray  # of the nodes that interpolate; axes (q, q′, x)
    stencil: np.ndarray  # their weights, zero beyond the mesh; axes (q, q′, x, node)
    harmonics: np.ndarray  # axes (q, q′, (l, M), x)

    @classmethod
    def of(cls, p: Grid, q: np.ndarray, nx: int, lmax: int) -> "Triangles":
        pair = np.multiply.outer(nonzero(q), np.exp(1j * np.arccos(gauss(nx)[0]))) + q[:, None, None] / 2
        first, stencil = lagrange_stencils(
            p.variable(p.array), p.variable(np.minimum(abs(pair), p.end)), LAGRANGE_POINTS
        )
        stencil *= (abs(pair) <= p.end)[..., None]
        Y = harmonics(lmax, np.angle(pair))[np.tril_indices(lmax + 1)]
        return cls(first, stencil.astype(_SINGLE), np.ascontiguousarray(np.moveaxis(Y, 0, 2), _SINGLE))


@kernel
def _permute(
    triangles: Triangles,
    weights: np.ndarray,
    rotation: np.ndarray,
    mixing: np.ndarray,
    lmax: int,
    source: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """`source` and `out` have axes (q, (l, M), p, lane), and `work` (2, x, M, parity of l, lane)."""
    first, stencil, Y = triangles
    n_q, waves, n_p, _ = source.shape
    nx, Ms = rotation.shape[:2]
    ket, bra = work[0], work[1]
    for q in range(n_q):
        for k in range(n_q):
            if not weights[q, k].any():
                continue
            for M in range(Ms):
                for odd in range(2):
                    for x in range(nx):
                        total, at = zeros(ket, _BYTES), ((k * n_q + q) * nx + x) * LAGRANGE_POINTS
                        for l in range(M + (M + odd) % 2, lmax + 1, 2):
                            wave = l * (l + 1) // 2 + M
                            row = ((k * waves + wave) * n_p + first[k, q, x]) * _LANES
                            value = zeros(ket, _BYTES)
                            for s in range(LAGRANGE_POINTS):
                                value = fma(
                                    splat(stencil, at + s, _BYTES), load(source, row + s * _LANES, _BYTES), value
                                )
                            total = fma(splat(Y, ((k * n_q + q) * Y.shape[2] + wave) * nx + x, _BYTES), value, total)
                        store(ket, ((x * Ms + M) * 2 + odd) * _LANES, total)
            for x in range(nx):
                at = ((q * n_q + k) * nx + x) * 2
                real = splat(weights, at, _BYTES)
                imaginary = multiply(splat(weights, at + 1, _BYTES), repeated(load(mixing, 8 * _SECTORS, 64), COLUMNS))
                for M in range(Ms):
                    even_part = odd_part = zeros(ket, _BYTES)
                    for M_ket in range(Ms):
                        d = repeated(load(rotation, ((x * Ms + M) * Ms + M_ket) * _SECTORS, 32), _REALS)
                        row = (x * Ms + M_ket) * 2 * _LANES
                        even_part = fma(d, load(ket, row, _BYTES), even_part)
                        odd_part = fma(d, load(ket, row + _LANES, _BYTES), odd_part)
                    parts = even_part, swapped(even_part, 1), odd_part, swapped(odd_part, 1)
                    for odd in range(2):
                        total = zeros(ket, _BYTES)
                        for i in range(4):
                            factor = repeated(load(mixing, (4 * odd + i) * _SECTORS, 32), _REALS)
                            total = fma(factor, parts[i], total)
                        total = add(multiply(real, total), multiply(imaginary, swapped(total, _SECTORS)))
                        store(bra, ((x * Ms + M) * 2 + odd) * _LANES, total)
            for M in range(Ms):
                for x in range(nx):
                    at = ((q * n_q + k) * nx + x) * LAGRANGE_POINTS
                    for l in range(M, lmax + 1):
                        wave = l * (l + 1) // 2 + M
                        value = multiply(
                            splat(Y, ((q * n_q + k) * Y.shape[2] + wave) * nx + x, _BYTES),
                            load(bra, ((x * Ms + M) * 2 + l % 2) * _LANES, _BYTES),
                        )
                        row = ((q * waves + wave) * n_p + first[q, k, x]) * _LANES
                        for s in range(LAGRANGE_POINTS):
                            place = row + s * _LANES
                            store(out, place, fma(splat(stencil, at + s, _BYTES), value, load(out, place, _BYTES)))


def _slot(sector: Sector, two_J: int) -> int:
    """Sectors that P mixes lie side by side: those with S = ½ differ in s."""
    step = sector.L - (two_J - sector.two_S) // 2
    return 2 * step + sector.s if sector.two_S == 1 else 4 + step


class MomentPermutation:
    """For one block; `triangles` may reach a higher l than it needs."""

    def __init__(self, block: BlockBasis, n_p: int, triangles: Triangles) -> None:
        sectors, lmax, (n_q, _, nx) = outer_sectors(block), block.lmax, triangles.first.shape
        Ms, waves = min(lmax, max(x.L for x in sectors)) + 1, (lmax + 1) * (lmax + 2) // 2
        angle = np.arccos(gauss(nx)[0])
        rotation, mixing = np.zeros((nx, Ms, Ms, _SECTORS)), np.zeros((2, 2, 2, _SECTORS))
        from_ls = []
        for a in sectors:
            slot, count = _slot(a, block.two_J), min(a.L + 1, Ms)
            turn = folded_rotation(a.L, angle, block.parity < 0)[:, :count, :count] * 16 * np.pi**2 / (2 * a.L + 1)
            turn[:, 0] /= 2  # the others stand for ±M
            rotation[:, :count, :count, slot] = turn
            for b in sectors:
                if multiplet(a) == multiplet(b):
                    place = a.orbitals[0][0] % 2, b.orbitals[0][0] % 2, int(a.s != b.s), slot
                    mixing[place] = 2 * spin_overlap(a, b, block.two_T)
            for l, lam in a.orbitals:
                from_ls.append(np.zeros((waves, _SECTORS)))
                factors = axial_coupling(l, lam, a.L)[: l + 1]
                from_ls[-1][l * (l + 1) // 2 :][: len(factors), slot] = factors
        bra = np.tensordot(jj_from_ls(block, sectors), np.array(from_ls), 1)
        # The ket's pair momentum is the opposite of the tabulated one, and mirrored.
        ket = bra * (-1.0) ** np.sum(np.tril_indices(lmax + 1), axis=0)[:, None]
        self._bra, self._ket = (x.reshape(len(x), -1).astype(_SINGLE) for x in (bra, ket))
        self._triangles, self._lmax, self._rotation = triangles, lmax, rotation.astype(_SINGLE)
        # The last entries are the signs with which i acts on a real and an imaginary part.
        self._mixing = np.concatenate([mixing.ravel(), np.repeat([-1, 1], _SECTORS)]).astype(_SINGLE)
        self._source, self._out = aligned_zeros((2, n_q, waves, n_p, _LANES), _SINGLE)
        self._work = aligned_zeros((2, nx, Ms, 2, _LANES), _SINGLE)

    def __call__(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """From X to m, both with axes (channel, p, q, COLUMNS); these and W are complex64."""
        n_q, waves, n_p, _ = self._source.shape
        shape = n_p, n_q, _REALS, waves, _SECTORS
        with subnormals_flushed():
            projected = values.view(_SINGLE).reshape(len(values), -1).T @ self._ket
            lanes = n_q, waves, n_p, _REALS, _SECTORS
            _sector_rows(self._source.reshape(lanes))[:] = _sector_rows(projected.reshape(shape)).transpose(1, 3, 0, 2)
            self._out[:] = 0
            tables = self._triangles, weights.view(_SINGLE), self._rotation, self._mixing
            _permute(*tables, self._lmax, self._source, self._work, self._out)
            _sector_rows(projected.reshape(shape))[:] = _sector_rows(self._out.reshape(lanes)).transpose(2, 0, 3, 1)
            return (self._bra @ projected.T).view(np.complex64).reshape(values.shape)


def _sector_rows(array: np.ndarray) -> np.ndarray:
    """The last axis as one item, which NumPy moves several times as fast as eight."""
    return array.view(f"V{4 * _SECTORS}")[..., 0]
