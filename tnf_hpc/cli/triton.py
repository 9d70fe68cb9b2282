"""tnf triton"""

from argparse import Namespace
from typing import Any

from ..api.bound_state import solve_triton
from ..storage.triton import write_triton
from ..support.errors import InputError
from ..support.files import check_writable
from ..support.quantities import option
from .options import force_changes
from .report import print_json, warn


def _check_save(arguments: Namespace) -> None:
    path = arguments.save
    option("--save", check_writable, path)
    if path.exists() and arguments.file and arguments.file.exists() and path.samefile(arguments.file):
        raise InputError(f"--save: {path} holds the force; choose another file")
    if path.exists() and not arguments.overwrite:
        raise InputError(f"--save: {path} exists; pass --overwrite to replace it")


def main(arguments: Namespace) -> None:
    if arguments.save:
        _check_save(arguments)
    choices = arguments.nn, arguments.jmax, arguments.mesh, arguments.hbar2_over_m
    triton = solve_triton(arguments.file, *choices, force_changes(arguments), warn)
    record: dict[str, Any] = {
        "energy_mev": triton.energy,
        "hamiltonian_mev": triton.hamiltonian,
        "kinetic_mev": triton.kinetic,
        "v_nn_mev": triton.two_body,
        "v_3n_mev": triton.three_body,
        "v_3n_terms_mev": triton.terms,
        "probabilities_percent": triton.probabilities,
        "deuteron_mev": triton.deuteron,
        "nn": arguments.nn,
        "operator": triton.operator,
        "jmax": triton.blocks[0].jmax,
        "channels": len(triton.component),
    }
    if arguments.save:
        write_triton(arguments.save, triton, record)
    if arguments.json:
        print_json(record)
        return
    print(
        f"triton with {arguments.nn}{f' and {triton.operator} of {arguments.file}' if triton.operator else ''}, "
        f"jmax {record['jmax']}, {record['channels']} channels"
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
