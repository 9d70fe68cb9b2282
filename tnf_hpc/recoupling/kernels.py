"""The hot loops of the middle of the chain; `middle` has the formula."""

from typing import Any

import numpy as np
from numba import njit

from ..simd import (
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
    """out[l, n, x, slot, p] = w of quads[n] at π(x), for each l in the ascending list."""
    w, first, stencil = tables.w, tables.first[own, other], tables.stencil[own, other]
    line = w.shape[3] * w.shape[4]
    for i in range(len(ls)):
        l = ls[i]
        if i > 0 and l == ls[i - 1]:
            continue
        for n in range(len(quads)):
            for x in range(len(first)):
                source = ((quads[n] * w.shape[1] + l) * w.shape[2] + first[x]) * line
                target = ((l * out.shape[1] + n) * len(first) + x) * line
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
def _pair(sums: Any, rows: np.ndarray, w_bra: np.ndarray, w_ket: np.ndarray, at: tuple[int, int, int]) -> Any:
    """sums[p₂, p₃] + Σ_x Σ_ff′ w_f(p₂) g_ff′ w_f′(p₃) for one pair of channels, in registers."""
    _, links, nx, _, width = w_bra.shape
    first_g, bra, ket = at
    for link in range(links):
        for x in range(nx):
            g = first_g + (x // LANES * rows.shape[1] + link * QUAD * QUAD) * LANES + x % LANES
            w0, w1 = load(w_ket, ket, REGISTER), load(w_ket, ket + width, REGISTER)
            w2, w3 = load(w_ket, ket + 2 * width, REGISTER), load(w_ket, ket + 3 * width, REGISTER)
            for f in range(QUAD):
                sums = add_outer(
                    w_bra, bra + f * width, _combine(rows, g + f * QUAD * LANES, w0, w1, w2, w3), sums
                )
            bra += QUAD * width
            ket += QUAD * width
    return sums


@njit(cache=True, nogil=True)
def fill_slab(
    coupling: Coupling,
    tables: Tables,
    q3: int,
    bra_ls: np.ndarray,
    ket_ls: np.ndarray,
    w_bra: np.ndarray,
    w_ket: np.ndarray,
    slab: np.ndarray,
    first_channel: int,
) -> None:
    """slab[p₂, q₂, first_channel + α₂, (α₃, p₃)] = C at one q₃. `w_bra` and `w_ket` are work space.

    A tile may read up to 8 elements past the last p₂, so `w_bra` has one l to spare.
    """
    n_p, n_q, channels, length = slab.shape
    rows, links, per_l, step = coupling.rows, len(coupling.links), w_bra[0].size, n_q * channels * length
    bra_quads, ket_quads = coupling.links[:, 0].copy(), coupling.links[:, 1].copy()
    passes = (n_p + _TALL - 1) // _TALL
    height = ((n_p + passes - 1) // passes + 3) // 4 * 4
    for q2 in range(n_q):
        _run(coupling.code, tables, q2, q3, rows)
        _read_w(tables, q2, q3, bra_quads, bra_ls, w_bra)
        _read_w(tables, q3, q2, ket_quads, ket_ls, w_ket)
        for a in range(len(bra_ls)):
            # A store runs over into the next channel's place, which is filled afterwards.
            for b in range(len(ket_ls)):
                g = (coupling.first_row + (a * len(ket_ls) + b) * links * QUAD * QUAD) * LANES
                for p3 in range(0, n_p, REGISTER // slab.itemsize):
                    for p2 in range(0, n_p, height):
                        at = g, bra_ls[a] * per_l + p2, ket_ls[b] * per_l + p3
                        target = p2 * step + (q2 * channels + first_channel + a) * length + b * n_p + p3
                        count = min(height, n_p - p2)
                        for m in range(count):
                            prefetch(slab, target + m * step + REGISTER // slab.itemsize - 1)
                        if count > 20:
                            store_tile(
                                slab,
                                target,
                                step,
                                count,
                                _pair(tile(slab, 24, REGISTER), rows, w_bra, w_ket, at),
                            )
                        elif count > 16:
                            store_tile(
                                slab,
                                target,
                                step,
                                count,
                                _pair(tile(slab, 20, REGISTER), rows, w_bra, w_ket, at),
                            )
                        elif count > 12:
                            store_tile(
                                slab,
                                target,
                                step,
                                count,
                                _pair(tile(slab, 16, REGISTER), rows, w_bra, w_ket, at),
                            )
                        elif count > 8:
                            store_tile(
                                slab,
                                target,
                                step,
                                count,
                                _pair(tile(slab, 12, REGISTER), rows, w_bra, w_ket, at),
                            )
                        else:
                            store_tile(
                                slab,
                                target,
                                step,
                                count,
                                _pair(tile(slab, 8, REGISTER), rows, w_bra, w_ket, at),
                            )


@njit(cache=True, nogil=True)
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
                            row = (
                                x // LANES * rows.shape[1] + first_rows[0] + (channel * n_quads + quad) * QUAD
                            )
                            w0, w1 = load(w, at, REGISTER), load(w, at + width, REGISTER)
                            w2, w3 = load(w, at + 2 * width, REGISTER), load(w, at + 3 * width, REGISTER)
                            total = add(total, _combine(rows, row * LANES + x % LANES, w0, w1, w2, w3))
                    store(bra, vector, total)
