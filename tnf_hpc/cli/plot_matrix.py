"""Draws heat maps and cuts of channel pairs, channel norms and errors."""

from argparse import Namespace
from typing import Any

import numpy as np

from ..accuracy.check import MeasuredError
from ..basis.channels import BlockBasis
from ..storage.reader import Block, ResultFile, select_block
from ..storage.state import open_checked, stored_error
from ..support.errors import InputError
from ..support.quantities import fields, integer, option

_MAX_PAIRS = 8


def _norms(block: Block) -> np.ndarray:
    count = range(len(block.channels))
    return np.array([[np.linalg.norm(block.pair(bra, ket)) for ket in count] for bra in count])


def _heat_map(axes: Any, points: np.ndarray, values: np.ndarray, name: str, title: str) -> None:
    """Cells are drawn by index, since the grids crowd at low momenta."""
    limit = abs(values).max() or 1.0
    image = axes.imshow(values, origin="lower", cmap="RdBu_r", vmin=-limit, vmax=limit)
    ticks = np.unique(np.linspace(0, len(points) - 1, 6).round().astype(int))
    labels = [f"{k:.2g}" for k in points[ticks]]
    axes.set(xticks=ticks, xticklabels=labels, yticks=ticks, yticklabels=labels, title=title)
    axes.set(xlabel=f"{name}′ (fm⁻¹)", ylabel=f"{name} (fm⁻¹)")
    axes.figure.colorbar(image, ax=axes, label="fm⁵", format="%.2g", shrink=0.85)


def _draw_pair(figure: Any, block: Block, bra: int, ket: int) -> None:
    values, p, q = block.pair(bra, ket), block.p, block.q
    i, k, i_ket, k_ket = np.unravel_index(abs(values).argmax(), values.shape)
    figure.suptitle(f"⟨{bra}: {block.channels[bra]}| … |{ket}: {block.channels[ket]}⟩, through its largest element")
    in_p, in_q, cuts = figure.subplots(1, 3)
    _heat_map(in_p, p, values[:, k, :, k_ket], "p", f"q = {q[k]:.2g}, q′ = {q[k_ket]:.2g} fm⁻¹")
    _heat_map(in_q, q, values[i, :, i_ket], "q", f"p = {p[i]:.2g}, p′ = {p[i_ket]:.2g} fm⁻¹")
    cuts.axhline(0, color="0.8", linewidth=0.8)
    cuts.plot(p, values[:, k, i_ket, k_ket], "o-", markersize=3, label="along p")
    cuts.plot(q, values[i, :, i_ket, k_ket], "s--", markersize=3, label="along q")
    cuts.set(
        xlabel="bra momentum (fm⁻¹)",
        ylabel="element (fm⁵)",
        title=f"p′ = {p[i_ket]:.2g}, q′ = {q[k_ket]:.2g} fm⁻¹",
    )
    cuts.legend()


def _draw_overview(figure: Any, norms: np.ndarray, error: MeasuredError, tolerance: float) -> None:
    from matplotlib.colors import LogNorm
    from matplotlib.ticker import MaxNLocator

    left, right = figure.subplots(1, 2)
    top = norms.max() or 1.0
    image = left.imshow(np.maximum(norms, top * 1e-9), norm=LogNorm(top * 1e-3, top))
    left.set(xlabel="ket channel", ylabel="bra channel", title="norm of each channel pair")
    for axis in (left.xaxis, left.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    figure.colorbar(image, ax=left, label="Frobenius norm (fm⁵)", extend="min")
    figures = error.ranges() | {"all": error.total} | ({} if error.corners is None else {"corner": error.corners})
    ranges = {label.replace("<=", "≤"): max(x, 1e-16) for label, x in figures.items()}
    bars = right.bar(
        list(ranges), list(ranges.values()), log=True, color=["C0" if x == "all" else "0.65" for x in ranges]
    )
    right.bar_label(bars, fmt="%.1e", padding=3, bbox={"facecolor": "white", "edgecolor": "none", "pad": 1})
    right.axhline(tolerance, color="C3", linestyle="--", label="tolerance, for the whole block")
    right.set_ylim(min(*ranges.values(), tolerance) / 10, max(*ranges.values(), tolerance) * 10)
    right.set(xlabel="largest momentum of the sample (fm⁻¹)", ylabel="relative error", title="measured error")
    right.legend(loc="upper left")


def draw(figure: Any, arguments: Namespace) -> None:
    with ResultFile(arguments.file) as file:
        J, parity, T = option("--block", fields, arguments.block, 3, "1/2,+,1/2") if arguments.block else file.blocks[0]
        block = file.block(J, parity, T)
        basis = select_block([BlockBasis(int(2 * a), b, int(2 * c), 0) for a, b, c in file.blocks], J, parity, T, "")
        last = len(block.channels) - 1
        pairs = [
            [option("--pair", integer, x, 0, last) for x in option("--pair", fields, text, 2, "0,3")]
            for text in arguments.pair or []
        ]
        if len(pairs) > _MAX_PAIRS:
            raise InputError(f"--pair: at most {_MAX_PAIRS} pairs fit into one picture")
        norms = _norms(block)
        largest = [divmod(int(index), last + 1) for index in np.argsort(-np.triu(norms), axis=None)[:2]]
        figure.set_size_inches(12, 3.5 * (len(pairs or largest) + 1))
        force = file.configuration["force"]["model"]
        figure.suptitle(f"{file.operator} of {force}, {basis}", fontsize="x-large", parse_math=False)
        *rows, overview = figure.subfigures(len(pairs or largest) + 1, 1, squeeze=False)[:, 0]
        for row, (bra, ket) in zip(rows, pairs or largest, strict=True):
            _draw_pair(row, block, bra, ket)
        with open_checked(arguments.file) as raw:
            _draw_overview(overview, norms, stored_error(raw["blocks"][basis.name]), file.configuration["tolerance"])
