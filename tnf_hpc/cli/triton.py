"""tnf triton"""

import json
import os
import warnings
from argparse import Namespace
from contextlib import ExitStack
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..config.load import load
from ..faddeev import three_body
from ..faddeev.triton import Triton, default_mesh, solve
from ..nn.builtin import POTENTIALS
from ..nn.potential import Potential, deuteron_energy
from ..nn.tabulated import TabulatedPotential
from ..storage.journal import LIBRARY_VERSIONS
from ..storage.layout import CHANNEL_TYPE
from ..storage.raw import beside, put_in_place
from ..storage.reader import ResultFile
from ..support.errors import InputError
from ..support.quantities import bounded, integer, number, one_of, shown
from ..version import __version__
from .report import fields, option, print_json, warn

MAX_JMAX = 10


def _potential(arguments: Namespace) -> Potential:
    try:
        potential = one_of(arguments.nn, POTENTIALS | {"av8'": POTENTIALS["av8p"]})
    except InputError as error:
        if not Path(arguments.nn).is_dir():
            raise InputError(f"--nn: {error} Tabulated potentials are given as a folder") from error
        tables = TabulatedPotential(
            Path(arguments.nn), option("--hbar2-over-m", bounded, arguments.hbar2_over_m or 41.47, 20, 80)
        )
        if tables.has_other_phase:
            warn(
                "the tables' 3S1-3D1 coupling has the sign of states with a factor i^l; "
                "all such couplings are reversed to match"
            )
        return tables
    if arguments.hbar2_over_m:
        raise InputError("--hbar2-over-m is for tables; a built-in potential was fitted with its own value")
    return potential


def _force(arguments: Namespace, files: ExitStack) -> three_body.ThreeBodyForce | None:
    path, constants = arguments.file, {}
    for assignment in arguments.constant:
        name, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--constant {shown(assignment)}: expected NAME=VALUE, like cD=0.5")
        constants[name.strip()] = option(f"--constant {name}", number, value)
    if path is None:
        if constants or arguments.set or arguments.nonlocal_regulator:
            raise InputError("--constant, --set and --nonlocal-regulator change a three-nucleon force; give its FILE")
        return None
    if path.suffix.lower() in (".yaml", ".yml", ".json"):
        assignments = [
            *arguments.set,
            *(f"force.constants.{name}={value!r}" for name, value in constants.items()),
        ]
        if regulator := arguments.nonlocal_regulator:
            assignments.append(
                f"force.regulator.nonlocal={json.dumps(dict(zip(('cutoff', 'power'), regulator, strict=True)))}"
            )
        configuration = load(path, assignments)
        for message in configuration.warnings:
            warn(message)
        force = three_body.from_job(configuration.job, str(path), configuration.resources.memory)
        return replace(force, jmax=max(force.jmax, option("--jmax", integer, arguments.jmax or 0, 0, MAX_JMAX)))
    if arguments.set:
        raise InputError("--set changes a configuration (.yaml); for a result file use --constant")
    return three_body.from_file(
        files.enter_context(ResultFile(path)), str(path), constants, arguments.nonlocal_regulator
    )


def _save(path: Path, triton: Triton, record: dict[str, Any]) -> None:
    with h5py.File(beside(path, "tmp"), "w", libver=LIBRARY_VERSIONS) as file:
        file.attrs.update(program="tnf-hpc triton", format_version=1, program_version=__version__)
        file.attrs.update(energy_mev=triton.energy, results=json.dumps(record))
        for name, grid in zip("pq", triton.mesh, strict=True):
            file[f"grids/{name}"], file[f"grids/{name}_weights"] = grid.points, grid.weights
        rows = [(*astuple(channel), block.two_T) for block in triton.blocks for channel in block.channels]
        file["channels"] = np.array(rows, [*CHANNEL_TYPE.descr, ("two_T", "<i4")])
        file["faddeev_component"], file["wave_function"] = triton.component, triton.wave_function
    put_in_place(beside(path, "tmp"), path)


def _check_save(arguments: Namespace) -> None:
    path = arguments.save
    if not os.access(path.parent, os.W_OK) or path.is_dir():
        raise InputError(f"--save: cannot write {path}")
    if path.exists() and arguments.file and arguments.file.exists() and path.samefile(arguments.file):
        raise InputError(f"--save: {path} holds the force; choose another file")
    if path.exists() and not arguments.overwrite:
        raise InputError(f"--save: {path} exists; pass --overwrite to replace it")


def main(arguments: Namespace) -> None:
    n_p, n_q, nx = (
        option("--mesh", integer, x, 8, 128) for x in option("--mesh", fields, arguments.mesh, 3, "48,32,24")
    )
    if arguments.save:
        _check_save(arguments)
    with ExitStack() as files, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the inner")  # said once already, on loading
        potential, force = _potential(arguments), _force(arguments, files)
        jmax = option("--jmax", integer, arguments.jmax or (force.jmax if force else 5), 1, MAX_JMAX)
        if force and jmax > force.jmax:
            raise InputError(f"--jmax: {arguments.file} has channels up to jmax = {force.jmax} only")
        if force and potential.charge_dependent and 3 not in force.two_Ts:
            warn(
                f"{arguments.file} has no T=3/2 block, so the three-nucleon force acts in T=1/2 only (well below 1 keV)"
            )
        triton = solve(potential, force, jmax, default_mesh(potential, n_p, n_q), nx)
    record: dict[str, Any] = {
        "energy_mev": triton.energy,
        "hamiltonian_mev": triton.hamiltonian,
        "kinetic_mev": triton.kinetic,
        "v_nn_mev": triton.two_body,
        "v_3n_mev": triton.three_body,
        "v_3n_terms_mev": triton.terms,
        "probabilities_percent": triton.probabilities,
        "deuteron_mev": deuteron_energy(potential),
        "nn": arguments.nn,
        "operator": force.operator.value if force else None,
        "jmax": jmax,
        "channels": len(triton.component),
    }
    if arguments.save:
        _save(arguments.save, triton, record)
    if abs(triton.hamiltonian - triton.energy) > 0.02:
        warn(f"<H> differs from the eigenvalue by {triton.hamiltonian - triton.energy:.3f} MeV; try a finer --mesh")
    if arguments.json:
        print_json(record)
        return
    print(
        f"triton with {arguments.nn}{f' and {force.operator.value} of {arguments.file}' if force else ''}, "
        f"jmax {jmax}, {record['channels']} channels"
    )
    energies = {
        "energy": triton.energy,
        "<H>": triton.hamiltonian,
        "<T>": triton.kinetic,
        "<V_NN>": triton.two_body,
        "<V_3N>": triton.three_body,
    }
    for name, value in (
        energies | {f"  {name}": x for name, x in triton.terms.items()} | {"deuteron": record["deuteron_mev"]}
    ).items():
        print(f"{name:10}{value:12.5f} MeV")
    for name, value in triton.probabilities.items():
        print(f"{f'P({name})':10}{value:12.4f} %")
