"""tnf triton"""

import sys
from argparse import Namespace
from functools import partial
from typing import Any

from ..api.bound_state import NucleusChoices, solve_triton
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
    nucleus = NucleusChoices(arguments.nucleus, arguments.coulomb, arguments.mass_difference, arguments.t32)
    say = partial(print, file=sys.stderr, flush=True)
    triton = solve_triton(arguments.file, *choices, force_changes(arguments), warn, nucleus, say)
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
        "nucleus": triton.nucleus,
        "coulomb": triton.coulomb,
        "coulomb_mev": triton.coulomb_energy,
        "mass_difference_mev": triton.mass_difference_energy,
        "radii_fm": triton.radii,
        "deuteron_d_state_percent": triton.deuteron_d_state,
    }
    if arguments.save:
        write_triton(arguments.save, triton, record)
    if arguments.json:
        print_json(record)
        return
    force = f" and {triton.operator} of {arguments.file}" if triton.operator else ""
    coulomb = f", Coulomb force: {triton.coulomb}" if triton.nucleus == "3He" else ""
    print(
        f"{'triton' if triton.nucleus == '3H' else triton.nucleus} with {arguments.nn}{force}, "
        f"jmax {record['jmax']}, {record['channels']} channels{coulomb}"
    )
    energies = [
        ("energy", triton.energy),
        ("<H>", triton.hamiltonian),
        ("<T>", triton.kinetic),
        *[("  m_n-m_p", triton.mass_difference_energy)] * bool(triton.mass_difference_energy),
        ("<V_NN>", triton.two_body),
        *[("  Coulomb", triton.coulomb_energy)] * bool(triton.coulomb_energy),
        ("<V_3N>", triton.three_body),
        *((f"  {name}", value) for name, value in triton.terms.items()),
        ("deuteron", triton.deuteron),
    ]
    width = max(10, *(len(name) for name, _ in energies))
    for name, value in energies:
        print(f"{name:{width}}{value:12.5f} MeV")
    for name, value in triton.probabilities.items():
        print(f"{f'P({name})':{width}}{value:12.4f} %")
    for name, value in triton.radii.items():
        print(f"{f'r_{name}':{width}}{value:12.4f} fm")
