"""The results of `tnf scatter` as text, JSON and CSV."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ..faddeev.scattering.names import AXES, chosen_columns
from ..faddeev.scattering.results import Scattering, ScatteringBlock
from ..support.errors import InputError
from ..support.files import check_writable, replacing

_TABLES = ("totals", "s_matrix", "phases", "elastic", "breakup", "qfs")
_TEXT_STEP = 4  # of the points along a curve
Table = Mapping[str, np.ndarray]


def _totals(result: Scattering) -> dict[str, float]:
    names = (
        "energy_mev",
        "total_mb",
        "elastic_mb",
        "breakup_mb",
        "error",
        "doublet_fm",
        "quartet_fm",
        "length_error_fm",
    )
    return {name: value for name in names if (value := getattr(result, name)) is not None}


def _lists(table: Table) -> dict[str, list[float]]:
    return {name: values.tolist() for name, values in table.items()}


def as_json(result: Scattering) -> dict[str, Any]:
    blocks = [
        {
            "two_J": x.two_J,
            "parity": x.parity,
            "channels": x.channels,
            "s_real": x.s_matrix.real.tolist(),
            "s_imag": x.s_matrix.imag.tolist(),
            "phases_deg": {name: [value.real, value.imag] for name, value in x.phases_deg.items()},
            "error": x.error,
        }
        for x in result.blocks
    ]
    record = _totals(result) | {
        "blocks": blocks,
        "elastic": _lists(result.elastic),
        "breakup": [
            {"pair": x.pair, "theta1": x.theta1, "theta2": x.theta2, "phi12": x.phi12} | _lists(x.table)
            for x in result.breakup
        ],
        "qfs": [{"pair": pair} | _lists(table) for pair, table in result.qfs.items()],
        "warnings": result.warnings,
    }
    return record | ({"without_force": as_json(result.without_force)} if result.without_force else {})


def _print_table(title: str, table: Table, wanted: Sequence[str], step: int = 1) -> None:
    names = [name for name in table if name in AXES] + chosen_columns(table, wanted)
    print(f"\n{title}\n" + "".join(f"{name:>13}" for name in names))
    for row in np.array([table[name] for name in names]).T[::step]:
        print("".join(f"{value:13.5f}" for value in row.round(5) + 0.0))


def _phases(block: ScatteringBlock, absorbed: bool) -> str:
    parts = (f"{name} {x.real:.3f}" + f"{x.imag:+.3f}i" * absorbed for name, x in block.phases_deg.items())
    return f"{block.two_J:>2}/2{'+' if block.parity > 0 else '-'}  " + "  ".join(parts)


def print_text(results: Sequence[Scattering], problem: Mapping[str, Any], wanted: Sequence[str]) -> None:
    force = "a three-nucleon force" if problem["force"] else "no three-nucleon force"
    print(f"nd scattering with {problem['nn']} and {force}, jmax {problem['jmax']}; no Coulomb force")
    for result in results:
        print(f"\n{result.energy_mev:g} MeV, J up to {result.blocks[-1].two_J}/2")
        for label, x in filter(lambda pair: pair[1], (("", result), ("without the force: ", result.without_force))):
            assert x
            if x.doublet_fm is None:
                print(
                    f"{label}total {x.total_mb:.2f} mb, elastic {x.elastic_mb:.2f} mb, breakup {x.breakup_mb:.2f} mb; "
                    f"error of the S matrix {x.error:.1e}"
                )
            else:
                print(
                    f"{label}scattering lengths: doublet {x.doublet_fm:.4f} fm, quartet {x.quartet_fm:.4f} fm, "
                    f"error {x.length_error_fm:.1e} fm; total {x.total_mb:.2f} mb"
                )
        if result.doublet_fm is not None:
            continue
        print("\nphase shifts and mixing angles in degrees")
        print(*(_phases(block, result.breakup_mb > 0) for block in result.blocks), sep="\n")
        _print_table("elastic", result.elastic, wanted)
        for c in result.breakup:
            title = f"breakup, {c.pair} at theta1 {c.theta1:.4g}, theta2 {c.theta2:.4g}, phi12 {c.phi12:.4g}"
            _print_table(f"{title}; d5sigma in mb/(sr^2 MeV)", c.table, wanted, _TEXT_STEP)
        for pair, table in result.qfs.items():
            _print_table(f"{pair} quasi-free scattering; d5sigma in mb/(sr^2 MeV)", table, wanted)


def _rows(result: Scattering) -> Iterator[tuple[str, dict[str, Any]]]:
    def lines(table: Table) -> Iterator[dict[str, float]]:
        return (dict(zip(table, row, strict=True)) for row in np.array(list(table.values())).T.tolist())

    yield "totals", _totals(result)
    for x in result.blocks:
        block = {"two_J": x.two_J, "parity": x.parity}
        for (bra, ket), value in zip(product(x.channels, repeat=2), x.s_matrix.ravel().tolist(), strict=True):
            names = ("lambda", "two_I", "lambda_ket", "two_I_ket", "re", "im")
            yield "s_matrix", block | dict(zip(names, (*bra, *ket, value.real, value.imag), strict=True))
        for name, angle in x.phases_deg.items():
            yield "phases", block | {"name": name, "re_deg": angle.real, "im_deg": angle.imag}
    yield from (("elastic", line) for line in lines(result.elastic))
    for c in result.breakup:
        detectors = {"pair": c.pair, "theta1": c.theta1, "theta2": c.theta2, "phi12": c.phi12}
        yield from (("breakup", detectors | line) for line in lines(c.table))
    for pair, table in result.qfs.items():
        yield from (("qfs", {"pair": pair} | line) for line in lines(table))


def check_folder(folder: Path, overwrite: bool) -> None:
    if not folder.is_dir():
        if folder.exists():
            raise InputError(f"{folder} is a file; give a folder for the tables")
        check_writable(folder)
        return
    for path in (folder / f"{name}.csv" for name in _TABLES):
        check_writable(path)
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists; choose another folder, or pass --overwrite")


def write_csv(folder: Path, results: Sequence[Scattering]) -> None:
    tables: dict[str, list[dict[str, Any]]] = {name: [] for name in _TABLES}
    for result in results:
        variants = {"with": result, "none": result.without_force} if result.without_force else {"none": result}
        for force, variant in variants.items():
            for name, row in _rows(variant):
                tables[name].append({"force": force, "energy_mev": result.energy_mev} | row)
    folder.mkdir(exist_ok=True)
    for name, rows in tables.items():
        if not rows:
            (folder / f"{name}.csv").unlink(missing_ok=True)  # it would pass for this run's
            continue
        with replacing(folder / f"{name}.csv") as temporary, open(temporary, "w", newline="") as file:
            writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
            writer.writeheader()
            writer.writerows(rows)
