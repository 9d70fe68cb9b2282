"""tnf info"""

import json
from argparse import Namespace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..storage.fit import read_fit
from ..storage.layout import matrices_of, settings_from_json
from ..storage.opening import FIT, SCATTERING, program_of, reading
from ..storage.scattering import read_solution
from ..storage.state import block_groups, open_checked, stored_error
from ..support.readable import format_bytes
from .fit_report import as_json as fit_json
from .fit_report import print_fit
from .report import print_json


def _block(group: h5py.Group) -> dict[str, Any]:
    finished, channels = bool(group.attrs["finished"]), group["channels"][:]
    return {
        "name": group.name.rpartition("/")[2],
        **{name: int(group.attrs[name]) for name in ("two_J", "parity", "two_T")},
        "finished": finished,
        "fraction_written": float(np.mean(group["checksums"][:] != 0)),
        "error": stored_error(group).total if finished else None,
        "error_by_range": stored_error(group).ranges() if finished else None,
        "error_at_corners": stored_error(group).corners if finished else None,
        "matrices": list(matrices_of(group)),
        "inner": json.loads(group.attrs["inner"]),
        "channels": [dict(zip(channels.dtype.names, row, strict=True)) for row in channels.tolist()],
    }


def _amplitudes(path: Path, as_json: bool) -> None:
    solution = read_solution(path)
    energies = [
        {"energy_mev": own.shell.energy_mev, "max_J": f"{own.blocks[-1].two_J}/2", "blocks": len(own.blocks)}
        for own, _ in solution.amplitudes
    ]
    if as_json:
        print_json({"finished": True, "problem": solution.problem, "energies": energies})
        return
    print(f"{path}: amplitudes of nd scattering, checksums ok; {format_bytes(path.stat().st_size)}")
    print(f"problem {json.dumps(solution.problem)}")
    for x in energies:
        print(f"{x['energy_mev']:g} MeV: {x['blocks']} blocks, J up to {x['max_J']}")


def _fit(path: Path, as_json: bool) -> None:
    fit = read_fit(path)
    if as_json:
        print_json({"finished": True, **fit_json(fit)})
        return
    print(f"{path}: a fit, checksum ok; {format_bytes(path.stat().st_size)}")
    print(f"problem {json.dumps(fit.problem)}")
    print_fit(fit)
    for remark in filter(None, [*fit.warnings, fit.failure]):
        print(f"# {remark}")


def main(arguments: Namespace) -> None:
    path = arguments.file
    if show := {SCATTERING: _amplitudes, FIT: _fit}.get(program_of(path)):
        show(path, arguments.json)
        return
    with open_checked(path) as file, reading(path):
        groups, configuration = block_groups(file), json.loads(file.attrs["configuration"])
        blocks, grids = (
            [_block(group) for group in groups],
            {name: data[:].tolist() for name, data in file["grids"].items()},
        )
        sizes = [len(block["channels"]) ** 2 for block in blocks]
        written = float(np.average([block["fraction_written"] for block in blocks], weights=sizes))
        record = {
            "format_version": int(file.attrs["format_version"]),
            **{name: file.attrs[name] for name in ("program_version", "operator", "units")},
            "finished": bool(file.attrs["finished"]),
            "fraction_written": written,
            "file_bytes": path.stat().st_size,
            "configuration": configuration,
            "grids": grids,
            "blocks": blocks,
        }
        if arguments.json:
            print_json(record)
            return
        state = "finished" if record["finished"] else f"UNFINISHED, {100 * written:.0f} % of the rows written"
        print(
            f"{path}: {state}; {format_bytes(record['file_bytes'])}, "
            f"format {record['format_version']}, tnf-hpc {record['program_version']}"
        )
        print(
            f"operator {record['operator']}, {configuration['method']} method, "
            f"{configuration['output']['dtype']}, tolerance {configuration['tolerance']:g}"
        )
        print(f"force {json.dumps(configuration['force'])}")
        for name in "pq":
            print(f"{name}: {len(grids[name])} points from {grids[name][0]:.4g} to {grids[name][-1]:.4g} fm^-1")
        for group, block in zip(groups, blocks, strict=True):
            print(
                f"{block['name']}: {len(block['channels'])} channels; {', '.join(block['matrices'])}; "
                f"{settings_from_json(group.attrs['inner'])}"
            )
            print(
                f"    error {stored_error(group)}"
                if block["finished"]
                else f"    unfinished, {100 * block['fraction_written']:.0f} % written"
            )
