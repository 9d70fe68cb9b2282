"""The hot loops of the middle of the chain; `middle` has the formula."""

from typing import Any

import numpy as np
from numba import njit

from ..simd import PANEL, REGISTER, add, fma, lane_sum, load, multiply, panel_product, splat, store, zeros
from .middle import LANES, Code, Coupling, Tables
from .vertices import PI_ORDER, QUAD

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
                        total = fma(splat(stencil, x * PI_ORDER + k, PANEL), load(w, source + k * line + lane, PANEL), total)
                    store(out, target + lane, total)


@njit(inline="always")
def _combine(rows: np.ndarray, at: int, w0: Any, w1: Any, w2: Any, w3: Any) -> Any:
    total = multiply(splat(rows, at, REGISTER), w0)
    total = fma(splat(rows, at + LANES, REGISTER), w1, total)
    total = fma(splat(rows, at + 2 * LANES, REGISTER), w2, total)
    return fma(splat(rows, at + 3 * LANES, REGISTER), w3, total)


@njit
def _right_factor(coupling: Coupling, channel: int, ket_ls: np.ndarray, w: np.ndarray, n_p: int, out: np.ndarray) -> None:
    """out[(link, x, f), (α₃, p₃)] = Σ_f′ g w_f′, for one bra channel."""
    rows = coupling.rows
    _, links, nx, _, width = w.shape
    step = out.shape[1]
    for link in range(links):
        # Each store runs over into the next channel's place, which is filled afterwards.
        for ket in range(len(ket_ls)):
            row = coupling.first_row + ((channel * len(ket_ls) + ket) * links + link) * QUAD * QUAD
            for x in range(nx):
                g = (x // LANES * rows.shape[1] + row) * LANES + x % LANES
                source = ((ket_ls[ket] * links + link) * nx + x) * QUAD * width
                target = (link * nx + x) * QUAD * step + ket * n_p
                for lane in range(0, width, REGISTER // w.itemsize):
                    at = source + lane
                    w0, w1 = load(w, at, REGISTER), load(w, at + width, REGISTER)
                    w2, w3 = load(w, at + 2 * width, REGISTER), load(w, at + 3 * width, REGISTER)
                    for f in range(QUAD):
                        store(out, target + f * step + lane, _combine(rows, g + f * QUAD * LANES, w0, w1, w2, w3))


@njit(cache=True, nogil=True)
def fill_slab(
    coupling: Coupling,
    tables: Tables,
    q3: int,
    bra_ls: np.ndarray,
    ket_ls: np.ndarray,
    w_bra: np.ndarray,
    w_ket: np.ndarray,
    right: np.ndarray,
    slab: np.ndarray,
    first_channel: int,
) -> None:
    """slab[p₂, q₂, first_channel + α₂, (α₃, p₃)] = C at one q₃. `w_bra`, `w_ket` and `right` are work space."""
    n_p, n_q, channels, step = slab.shape
    width, depth = w_bra.shape[4], len(right)
    bra_quads, ket_quads = coupling.links[:, 0].copy(), coupling.links[:, 1].copy()
    whole = np.zeros(1, np.int64)
    for q2 in range(n_q):
        _run(coupling.code, tables, q2, q3, coupling.rows)
        _read_w(tables, q2, q3, bra_quads, bra_ls, w_bra)
        _read_w(tables, q3, q2, ket_quads, ket_ls, w_ket)
        for channel in range(len(bra_ls)):
            _right_factor(coupling, channel, ket_ls, w_ket, n_p, right)
            left = (bra_ls[channel] * depth * width, width)
            for column in range(0, len(ket_ls) * n_p, PANEL // slab.itemsize):
                target = ((q2 * channels + first_channel + channel) * step + column, n_q * channels * step)
                panel_product(n_p, w_bra, left, right, (column, right.shape[1], depth), whole, slab, target)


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
                            row = x // LANES * rows.shape[1] + first_rows[0] + (channel * n_quads + quad) * QUAD
                            w0, w1 = load(w, at, REGISTER), load(w, at + width, REGISTER)
                            w2, w3 = load(w, at + 2 * width, REGISTER), load(w, at + 3 * width, REGISTER)
                            total = add(total, _combine(rows, row * LANES + x % LANES, w0, w1, w2, w3))
                    store(bra, vector, total)
