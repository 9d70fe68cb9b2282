"""The hot loops of the middle of the chain; `middle` has the formula."""

from typing import Any

import numpy as np
from numba import njit

from ...numerics.jit import kernel
from ...numerics.simd import (
    PANEL,
    REGISTER,
    REGISTERS,
    add,
    add_outer,
    fma,
    lane_sum,
    load,
    multiply,
    prefetch,
    splat,
    store,
    store_tile,
    tile,
    zeros,
)
from .middle import LANES, Code, Coupling, Tables
from .vertices import PI_ORDER, QUAD

_TALL = REGISTERS - 8  # accumulators that fit beside the operands
_ROW = LANES * 4  # bytes in a row of single precision, and in half a row of double


@njit
def _run(code: Code, tables: Tables, q2: int, q3: int, rows: np.ndarray) -> None:
    targets, starts, factors, left, right = code
    half = _ROW // rows.itemsize
    count = tables.harmonics.shape[3] * LANES
    for chunk in range(len(rows)):
        here = rows[chunk]
        bra, ket = tables.harmonics[q2, q3, chunk], tables.harmonics[q3, q2, chunk]
        for i in range(0, count, half):
            store(here, LANES + i, load(bra, i, _ROW))
            store(here, LANES + count + i, load(ket, i, _ROW))
        for n in range(len(targets)):
            low = high = zeros(here, _ROW)
            for term in range(np.uintp(starts[n]), np.uintp(starts[n + 1])):
                factor, a, b = splat(factors, term, _ROW), left[term], right[term]
                low = fma(multiply(factor, load(here, a, _ROW)), load(here, b, _ROW), low)
                if half < LANES:
                    high = fma(multiply(factor, load(here, a + half, _ROW)), load(here, b + half, _ROW), high)
            store(here, targets[n], low)
            if half < LANES:
                store(here, targets[n] + half, high)


@njit
def _read_w(tables: Tables, own: int, other: int, quads: np.ndarray, ls: np.ndarray, out: np.ndarray) -> None:
    """out[l, quad, x, slot, p] = w at π(x), for the given quads and each l in the ascending list."""
    w, first, stencil = tables.w, tables.first[own, other], tables.stencil[own, other]
    line = w.shape[3] * w.shape[4]
    for i in range(len(ls)):
        l = ls[i]
        if i > 0 and l == ls[i - 1]:
            continue
        for quad in quads:
            for x in range(len(first)):
                source = ((quad * w.shape[1] + l) * w.shape[2] + first[x]) * line
                target = ((l * out.shape[1] + quad) * len(first) + x) * line
                for lane in range(0, line, PANEL // w.itemsize):
                    total = zeros(w, PANEL)
                    for k in range(PI_ORDER):
                        total = fma(
                            splat(stencil, x * PI_ORDER + k, PANEL),
                            load(w, source + k * line + lane, PANEL),
                            total,
                        )
                    store(out, target + lane, total)


@njit(inline="always")
def _combine(rows: np.ndarray, at: int, w0: Any, w1: Any, w2: Any, w3: Any) -> Any:
    total = multiply(splat(rows, at, REGISTER), w0)
    total = fma(splat(rows, at + LANES, REGISTER), w1, total)
    total = fma(splat(rows, at + 2 * LANES, REGISTER), w2, total)
    return fma(splat(rows, at + 3 * LANES, REGISTER), w3, total)


@njit(inline="always")
def _link(sums: Any, rows: np.ndarray, w_bra: np.ndarray, w_ket: np.ndarray, at: tuple[int, int, int]) -> Any:
    """sums[p₂, p₃] + Σ_x Σ_ff′ w_f(p₂) g_ff′ w_f′(p₃) for one pair of channels, in registers."""
    _, _, nx, _, width = w_bra.shape
    first_g, bra, ket = at
    for x in range(nx):
        g = first_g + x // LANES * rows.shape[1] * LANES + x % LANES
        w0, w1 = load(w_ket, ket, REGISTER), load(w_ket, ket + width, REGISTER)
        w2, w3 = load(w_ket, ket + 2 * width, REGISTER), load(w_ket, ket + 3 * width, REGISTER)
        for f in range(QUAD):
            sums = add_outer(w_bra, bra + f * width, _combine(rows, g + f * QUAD * LANES, w0, w1, w2, w3), sums)
        bra += QUAD * width
        ket += QUAD * width
    return sums


@njit(inline="always")
def _links(
    coupling: Coupling, pair: int, ls: tuple[int, int], w_bra: np.ndarray, w_ket: np.ndarray, out: np.ndarray
) -> None:
    """out[link, p₂, p₃] for one pair of channels."""
    links, n_p, width = out.shape
    rows, quads, per_quad = coupling.rows, coupling.quads, w_bra.shape[2] * QUAD * width
    passes = (n_p + _TALL - 1) // _TALL
    height = ((n_p + passes - 1) // passes + 3) // 4 * 4
    for link in range(links):
        g = (coupling.first_row + (pair * links + link) * QUAD * QUAD) * LANES
        bra, ket = (
            (ls[0] * w_bra.shape[1] + quads[link, 0]) * per_quad,
            (ls[1] * w_bra.shape[1] + quads[link, 1]) * per_quad,
        )
        for p2 in range(0, n_p, height):
            count = min(height, n_p - p2)
            for p3 in range(0, n_p, REGISTER // out.itemsize):
                at, target = (g, bra + p2, ket + p3), (link * n_p + p2) * width + p3
                if count > 20:
                    store_tile(out, target, width, count, _link(tile(out, 24, REGISTER), rows, w_bra, w_ket, at))
                elif count > 16:
                    store_tile(out, target, width, count, _link(tile(out, 20, REGISTER), rows, w_bra, w_ket, at))
                elif count > 12:
                    store_tile(out, target, width, count, _link(tile(out, 16, REGISTER), rows, w_bra, w_ket, at))
                elif count > 8:
                    store_tile(out, target, width, count, _link(tile(out, 12, REGISTER), rows, w_bra, w_ket, at))
                else:
                    store_tile(out, target, width, count, _link(tile(out, 8, REGISTER), rows, w_bra, w_ket, at))


@kernel
def fill_slab(
    coupling: Coupling,
    tables: Tables,
    q3: int,
    waves: tuple[np.ndarray, np.ndarray],
    spaces: tuple[np.ndarray, np.ndarray, np.ndarray],
    slab: np.ndarray,
    starts: np.ndarray,
) -> None:
    """slab[side, p₂, q₂, α₂, (α₃, ket state, p₃)] = C at one q₃.

    `starts` is the flat place of the first channel, with axes (bra state, ket state). A tile may read
    up to 8 elements past the last p₂, so the work space for the bra's w has one l to spare.
    """
    (bra_ls, ket_ls), (w_bra, w_ket, parts) = waves, spaces
    _, n_p, n_q, channels, length = slab.shape
    links, _, width = parts.shape
    step, shares, lanes = n_q * channels * length, coupling.shares, REGISTER // slab.itemsize
    bra_quads, ket_quads, places = coupling.bra_quads, coupling.ket_quads, starts.ravel()
    for q2 in range(n_q):
        _run(coupling.code, tables, q2, q3, coupling.rows)
        _read_w(tables, q2, q3, bra_quads, bra_ls, w_bra)
        _read_w(tables, q3, q2, ket_quads, ket_ls, w_ket)
        for b in range(len(ket_ls)):
            for a in range(len(bra_ls)):
                corner = (q2 * channels + a) * length + b * starts.shape[1] * n_p
                _links(coupling, a * len(ket_ls) + b, (bra_ls[a], ket_ls[b]), w_bra, w_ket, parts)
                # A store runs over into the next place to the right, which is filled afterwards.
                for state in range(len(places)):
                    for p2 in range(n_p):
                        for p3 in range(0, n_p, lanes):
                            total, target = zeros(slab, REGISTER), places[state] + corner + p2 * step + p3
                            for link in range(links):
                                part = load(parts, (link * n_p + p2) * width + p3, REGISTER)
                                total = fma(splat(shares, state * links + link, REGISTER), part, total)
                            prefetch(slab, target + length + lanes - 1)
                            store(slab, target, total)


@kernel
def apply_middle(
    code: Code,
    rows: np.ndarray,
    first_rows: tuple[int, int],
    tables: Tables,
    bra_ls: np.ndarray,
    ket_ls: np.ndarray,
    w: np.ndarray,
    ket: np.ndarray,
    bra: np.ndarray,
) -> None:
    """bra[q₂, α₂, p₂] += Σ C ket[q₃, α₃, p₃]. The code maps rows (α₃, slot) to rows (α₂, slot)."""
    n_l, n_quads, nx, _, width = w.shape
    lanes = REGISTER // w.itemsize
    quads, ls = np.arange(n_quads), np.arange(n_l)
    flat = rows.reshape(-1)
    for q3 in range(len(ket)):
        if not ket[q3].any():
            continue
        for q2 in range(len(bra)):
            _read_w(tables, q3, q2, quads, ls, w)
            for channel in range(len(ket_ls)):
                vector = (q3 * len(ket_ls) + channel) * width
                for quad in range(n_quads):
                    for x in range(nx):
                        at = ((ket_ls[channel] * n_quads + quad) * nx + x) * QUAD * width
                        row = x // LANES * rows.shape[1] + first_rows[1] + (channel * n_quads + quad) * QUAD
                        s0 = s1 = s2 = s3 = zeros(w, REGISTER)
                        for lane in range(0, width, lanes):
                            values = load(ket, vector + lane, REGISTER)
                            s0 = fma(load(w, at + lane, REGISTER), values, s0)
                            s1 = fma(load(w, at + width + lane, REGISTER), values, s1)
                            s2 = fma(load(w, at + 2 * width + lane, REGISTER), values, s2)
                            s3 = fma(load(w, at + 3 * width + lane, REGISTER), values, s3)
                        for f, total in enumerate((lane_sum(s0), lane_sum(s1), lane_sum(s2), lane_sum(s3))):
                            flat[np.uintp((row + f) * LANES + x % LANES)] = total
            _run(code, tables, q2, q3, rows)
            _read_w(tables, q2, q3, quads, ls, w)
            for channel in range(len(bra_ls)):
                for lane in range(0, width, lanes):
                    vector = (q2 * len(bra_ls) + channel) * width + lane
                    total = load(bra, vector, REGISTER)
                    for quad in range(n_quads):
                        for x in range(nx):
                            at = ((bra_ls[channel] * n_quads + quad) * nx + x) * QUAD * width + lane
                            row = x // LANES * rows.shape[1] + first_rows[0] + (channel * n_quads + quad) * QUAD
                            w0, w1 = load(w, at, REGISTER), load(w, at + width, REGISTER)
                            w2, w3 = load(w, at + 2 * width, REGISTER), load(w, at + 3 * width, REGISTER)
                            total = add(total, _combine(rows, row * LANES + x % LANES, w0, w1, w2, w3))
                    store(bra, vector, total)
