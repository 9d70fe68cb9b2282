"""The middle of the chain, C = W₂ P₂₃ W₃, reduced to tables.

At fixed spectator momenta q₂ and q₃ the permutation (label 101) is one integral over their angle x:
    C[α₂ p₂, α₃ p₃] = Σ_x Σ_ff′ w_f(p₂, π) g_{α₂ f, α₃ f′}(x) w_f′(p₃, π′),
    π = |q₃ + q₂/2|,  π′ = |q₂ + q₃/2|.
g is geometry and spin. It sums over the intermediate L₁ and its projection M on q₂, with each side's
harmonics in the frame of its own spectator, and a rotation by the angle x between the frames.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from wignernj import wigner6j

from ...basis.angular import axial_coupling, coupling, folded_rotation, gauss, harmonics, parity_sign, triangle
from ...basis.sectors import Sector
from ...basis.spin import isospin_state
from ...forces.terms import Structure, TwoVertex
from ...numerics.buffers import aligned_zeros
from ...numerics.simd import REGISTER, padded
from ...permutation.interpolation import lagrange_stencils
from ...permutation.sides import Inner
from .vertices import PI_ORDER, PI_STEP, QUAD, Slots, multipoles, pair_integrals, spin_tensor

LANES = 32  # values of x that the kernels take at once


class Steps(NamedTuple):
    """The ways in which W leads from a sector's channels to an intermediate (l₁ λ)L₁."""

    channel: np.ndarray
    slot: np.ndarray
    l1: np.ndarray
    lam: np.ndarray
    L1: np.ndarray
    factor: np.ndarray


@cache
def _steps(L: int, orbitals: tuple[tuple[int, int], ...], slots: tuple[tuple[int, int, int], ...]) -> Steps:
    rows = [
        (
            channel,
            slot,
            l + shift,
            lam,
            L1,
            parity_sign(l + lam + L1 + k) * np.sqrt((2 * L1 + 1) * (2 * l + 1)) * six_j,
        )
        for channel, (l, lam) in enumerate(orbitals)
        for slot, k, shift in slots
        if 2 * l + shift >= k
        for L1 in triangle(L, k)
        if (six_j := wigner6j(l, L, lam, L1, l + shift, k))
    ]
    table = np.array(rows).reshape(-1, 6).T
    return Steps._make([*table[:5].astype(int), table[5]])


def steps(sector: Sector, slots: Slots) -> Steps:
    filled = np.flatnonzero(slots.multipole >= 0)
    key = tuple((int(i), slots.multipoles[slots.multipole[i]].k, int(slots.shift[i])) for i in filled)
    return _steps(sector.L, sector.orbitals, key)


def projections(l1: np.ndarray, lam: np.ndarray, L1: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(entry, M, c) with [Y_l₁(π̂) Y_λ(ẑ)]^{L₁M} = c Y_l₁M(π̂), for every M ≥ 0 with c ≠ 0."""
    keys, which = np.unique((l1 << 16) + (lam << 8) + L1, return_inverse=True)
    table = np.zeros((len(keys), L1.max(initial=0) + 1))
    for row, key in zip(table, keys.tolist(), strict=True):
        row[: (key & 255) + 1] = axial_coupling(key >> 16, key >> 8 & 255, key & 255)
    entry, M = np.nonzero(table[which])
    return entry, M, table[which[entry], M]


@cache
def _opened(L: int, s: int, two_S: int, two_J: int, spectator: int, structure: Structure, k: int, outer: int) -> list:
    """For each L₁ = L - 2 … L + 2, the spin vector (M₁, component, 8) that is left beside a vertex."""
    state = Sector(L, s, two_S, 0, ()).states(two_J, spectator)[-1]
    tensor = spin_tensor(structure, k, outer)
    if outer == 2:  # acts on the ket, and is expanded in Y*
        tensor = (tensor[::-1] * (-1.0) ** np.arange(-k, k + 1)[:, None, None, None]).swapaxes(2, 3)
    moved = np.einsum("la,ucab->ulcb", state, tensor)
    return [np.tensordot(coupling(2 * abs(L1), 2 * k, 2 * L), moved) * (L1 >= 0) for L1 in range(L - 2, L + 3)]


def mixing(
    terms: TwoVertex,
    slots: Slots,
    two_J: int,
    two_T: int,
    bra: Sector,
    ket: Sector,
    spectators: tuple[int, int],
) -> np.ndarray:
    """Spin and isospin between the vertices (labels 28, 29), with axes (bra multipole, ket multipole, L₁).

    `spectators` says in which Jacobi set the spins of the bra and of the ket are coupled.
    """
    result = np.zeros((len(slots.multipoles), len(slots.multipoles), max(bra.L, ket.L) + 3))
    left, right = (isospin_state(x.t, two_T, n) for x, n in zip((bra, ket), spectators, strict=True))
    for term in terms:
        isospin = left @ term.isospin.matrix() @ right
        if abs(isospin) < 1e-12:
            continue
        for a in multipoles(term.pair31):
            opened_bra = _opened(bra.L, bra.s, bra.two_S, two_J, spectators[0], term.pair31.structure, a.k, 3)
            for b in multipoles(term.pair12):
                opened_ket = _opened(ket.L, ket.s, ket.two_S, two_J, spectators[1], term.pair12.structure, b.k, 2)
                for L1 in set(triangle(bra.L, a.k)) & set(triangle(ket.L, b.k)):
                    value = (isospin * (opened_bra[L1 - bra.L + 2] * opened_ket[L1 - ket.L + 2]).sum()).real
                    if abs(value) > 1e-11:
                        result[slots.multipoles.index(a), slots.multipoles.index(b), L1] += term.factor * value
    return result


class Tables(NamedTuple):
    """What the kernels read. Axes (q₂, q₃) are those of the bra; the ket reads them exchanged."""

    w: np.ndarray  # (quad, l, π, slot, padded p)
    first: np.ndarray  # (q₂, q₃, x): where the stencil for π starts
    stencil: np.ndarray  # (q₂, q₃, x, PI_ORDER)
    harmonics: np.ndarray  # (q₂, q₃, chunk of x, l₁(l₁+1)/2 + M, LANES): Y_l₁M(π̂), q₂ along z


def tables(slots: Slots, lmax: int, inner: Inner, dtype: np.dtype) -> Tables:
    q = inner.q.array
    angle = np.arccos(gauss(inner.nx)[0])
    pi = q[:, None, None] / 2 + np.multiply.outer(q, np.exp(1j * angle))
    nodes = np.arange(0, 1.5 * q[-1] + PI_ORDER * PI_STEP, PI_STEP)
    first, stencil = lagrange_stencils(nodes, abs(pi), PI_ORDER)
    w = aligned_zeros((slots.quads, lmax + 1, len(nodes), QUAD, padded(len(inner.p), dtype, REGISTER)), dtype)
    w[..., : len(inner.p)] = pair_integrals(slots, lmax, inner.p.array, nodes)
    Y = harmonics(lmax + 2, np.angle(pi))[np.tril_indices(lmax + 3)]
    return Tables(w, first, stencil.astype(dtype), np.ascontiguousarray(np.moveaxis(_in_chunks(Y, dtype), 0, 3)))


def _in_chunks(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """The last axis, x, as (chunk, LANES)."""
    filled = np.zeros((*values.shape[:-1], -(-values.shape[-1] // LANES) * LANES), dtype)
    filled[..., : values.shape[-1]] = values
    return filled.reshape(*values.shape[:-1], -1, LANES)


@cache
def _rotations(L_max: int, nx: int) -> np.ndarray:
    """The measure times d^L₁_MM′(x) with ±M and ±M′ folded; axes (L₁, l₁ + λ mod 2, M, M′, x).

    It also holds the phase (-1)^(l₁+M′) that lets the ket use the bra's table of harmonics, since π′
    in its own frame is π mirrored in the xy plane; `Program.ket_sign` has the (-1)^l₁ of that.
    """
    x, weights = gauss(nx)
    table = np.zeros((L_max + 1, 2, L_max + 1, L_max + 1, nx))
    for L1 in range(L_max + 1):
        M = np.arange(L1 + 1)
        factor = np.outer(np.where(M, 2, 1), (-1.0) ** M)[:, :, None] * weights * 8 * np.pi**2 / (2 * L1 + 1)
        for odd in (0, 1):
            table[L1, odd, : L1 + 1, : L1 + 1] = factor * np.moveaxis(folded_rotation(L1, np.arccos(x), odd), 0, -1)
    return table


class Code(NamedTuple):
    """rows[target] = Σ factor × rows[left] × rows[right], for each target in turn, over all x at once."""

    targets: np.ndarray
    starts: np.ndarray
    factors: np.ndarray
    left: np.ndarray
    right: np.ndarray


@dataclass
class Program:
    """Builds the `Code` for g. Row 0 is ones; the bra's and the ket's harmonics follow."""

    harmonic_rows: int
    L_max: int
    nx: int

    def __post_init__(self) -> None:
        self.rows = 1
        self._bra, self._ket = self.allocate(self.harmonic_rows), self.allocate(self.harmonic_rows)
        self._table = _rotations(self.L_max, self.nx)
        self._rotations = self.allocate(self._table.size // self.nx)
        self._stages: list[list[np.ndarray]] = []

    def allocate(self, count: int) -> int:
        self.rows += count
        return self.rows - count

    def allocate_distinct(self, *labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A row for each distinct tuple of labels: the row of every entry, and one entry for every row."""
        keys = np.ravel_multi_index(labels, [label.max(initial=0) + 1 for label in labels])
        _, example, which = np.unique(keys, return_index=True, return_inverse=True)
        return self.allocate(len(example)) + which, example

    def bra_harmonic(self, l1: np.ndarray, M: np.ndarray) -> np.ndarray:
        return self._bra + l1 * (l1 + 1) // 2 + M

    def ket_harmonic(self, l1: np.ndarray, M: np.ndarray) -> np.ndarray:
        return self._ket + l1 * (l1 + 1) // 2 + M

    @staticmethod
    def ket_sign(l1: np.ndarray) -> np.ndarray:
        return 1 - 2 * (l1 % 2)

    def rotation(self, L1: np.ndarray, l_sum: np.ndarray, M: np.ndarray, M_ket: np.ndarray) -> np.ndarray:
        return self._rotations + np.ravel_multi_index((L1, l_sum % 2, M, M_ket), self._table.shape[:4])

    def add(
        self, target: np.ndarray, factor: np.ndarray | float, left: np.ndarray, right: np.ndarray | int = 0
    ) -> None:
        """One stage: all terms of its targets, reading only rows of earlier stages."""
        order = np.argsort(target, kind="stable")
        self._stages.append([column[order] for column in np.broadcast_arrays(target, factor, left, right)])

    def finish(self, dtype: np.dtype) -> tuple[Code, np.ndarray]:
        """The code, and its rows with axes (chunk of x, row, LANES)."""
        target, factors, left, right = map(np.concatenate, zip(*self._stages, strict=True))
        starts = np.flatnonzero(np.diff(target, prepend=-1, append=-1))
        offsets = [(rows * LANES).astype(np.int32) for rows in (target[starts[:-1]], left, right)]
        rotations = _in_chunks(self._table.reshape(-1, self.nx), dtype).swapaxes(0, 1)
        rows = aligned_zeros((len(rotations), self.rows, LANES), dtype)
        rows[:, 0] = 1
        rows[:, self._rotations : self._rotations + rotations.shape[1]] = rotations
        return Code(offsets[0], starts, factors.astype(dtype), offsets[1], offsets[2]), rows


def all_projections(L1: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(entry, M) for M = 0 … L₁ of each entry."""
    entry, M = np.nonzero(np.arange(L1.max(initial=0) + 1) <= L1[:, None])
    return entry, M


class Links(NamedTuple):
    """The fewest products w g w, each between two quads, that give C for several pairs of spin-isospin states."""

    quads: np.ndarray  # (link, bra or ket)
    mixes: np.ndarray  # (link, bra multipole, ket multipole, L₁)
    shares: np.ndarray  # (pair of states, link)


def independent_links(slots: Slots, mixes: np.ndarray) -> Links:
    """From `mixing` for each pair of states, along the first axis."""
    quads, bases, shares = [], [], []
    members = [np.isin(np.arange(len(slots.multipoles)), quad) for quad in slots.multipole.reshape(-1, QUAD)]
    for a, b in np.ndindex(slots.quads, slots.quads):
        part = (mixes * np.outer(members[a], members[b])[:, :, None]).reshape(len(mixes), -1)
        if part.any():
            # Each entry is scaled on its own, since radial functions differ in size by any factor.
            scale = abs(part).max(axis=0)
            left, values, right = np.linalg.svd(part / np.where(scale, scale, 1), full_matrices=False)
            for n in np.flatnonzero(values > 1e-13 * values[0]):
                quads.append((a, b))
                bases.append((right[n] * scale).reshape(mixes.shape[1:]))
                shares.append(left[:, n] * values[n])
    return Links(np.array(quads), np.array(bases), np.array(shares).T)


class Coupling(NamedTuple):
    """g between two sets of orbitals. Its rows have axes (bra channel, ket channel, link, slot, slot)."""

    quads: np.ndarray
    bra_quads: np.ndarray  # the distinct ones
    ket_quads: np.ndarray
    shares: np.ndarray
    code: Code
    rows: np.ndarray
    first_row: int


def orbital_coupling(slots: Slots, links: Links, bra: Sector, ket: Sector, table: Tables) -> Coupling:
    a, b = steps(bra, slots), steps(ket, slots)
    i, k = np.nonzero(a.L1[:, None] == b.L1)
    mixed = links.mixes[:, slots.multipole[a.slot[i]], slots.multipole[b.slot[k]], a.L1[i]]
    link, n = np.nonzero(mixed)
    i, k = i[n], k[n]
    factor = mixed[link, n] * a.factor[i] * b.factor[k]
    program = Program(table.harmonics.shape[3], links.mixes.shape[3] - 1, table.first.shape[2])

    # The ket's harmonics in the bra's frame, L_max + 1 rows for each (l₁ λ)L₁.
    width = program.L_max + 1
    keys, example, which = np.unique(((b.l1 << 16) + (b.lam << 8) + b.L1)[k], return_index=True, return_inverse=True)
    rotated = program.allocate(len(keys) * width)
    l1, lam, L1 = b.l1[k[example]], b.lam[k[example]], b.L1[k[example]]
    entry, M_ket, c = projections(l1, lam, L1)
    term, M = all_projections(L1[entry])
    entry, M_ket = entry[term], M_ket[term]
    program.add(
        rotated + entry * width + M,
        c[term] * program.ket_sign(l1[entry]),
        program.rotation(L1[entry], (l1 + lam)[entry], M, M_ket),
        program.ket_harmonic(l1[entry], M_ket),
    )

    # G of label 101 for each pair of intermediate orbitals.
    overlap, example = program.allocate_distinct(a.l1[i], a.lam[i], which)
    l1 = a.l1[i[example]]
    entry, M, c = projections(l1, a.lam[i[example]], a.L1[i[example]])
    pair = example[entry]
    program.add(overlap[pair], c, program.bra_harmonic(l1[entry], M), rotated + which[pair] * width + M)

    shape = len(bra), len(ket), len(links.quads), QUAD, QUAD
    first_row = program.allocate(int(np.prod(shape)))
    place = np.ravel_multi_index((a.channel[i], b.channel[k], link, a.slot[i] % QUAD, b.slot[k] % QUAD), shape)
    program.add(first_row + place, factor, overlap)
    (bra_quads, ket_quads), (code, rows) = map(np.unique, links.quads.T), program.finish(table.w.dtype)
    shares = np.ascontiguousarray(links.shares, table.w.dtype)
    return Coupling(links.quads, bra_quads, ket_quads, shares, code, rows, first_row)
