"""A complete input for NuHamil, as the Fortran namelist of its module NuHamilInput."""

from pathlib import Path

from ..basis.constants import HBARC
from ..methods.job import Job
from .hebeler import Export


def _string(text: object) -> str:
    return '"' + str(text).replace('"', '""') + '"'


def namelist(job: Job, export: Export, folder: Path) -> str:
    two_J = job.blocks[-1].two_J
    lines = [
        f"path_to_Hebeler_files = {_string(folder.absolute())}",
        f"Hebeler_fn_head = {_string(export.head)}",
        f"Hebeler_fn_tails = {_string(','.join(export.tails))}",
        f"j3max_initial_3nf = {two_J}",
        'Regulator = "NonLocal"',
    ]
    if regulator := job.nonlocal_regulator:
        lines.append(
            f"RegulatorPower = -1  ! {regulator.cutoff * HBARC:.1f} MeV, power {regulator.power}, is folded in"
        )
    else:
        lines += [
            "RegulatorPower = -1  ! no nonlocal regulator; for one, give its power here",
            "lambda_3nf_nonlocal = 500.0  ! and its cutoff in MeV here",
        ]
    lines += [
        f"LECs = {', '.join(f'{value:.10g}' for value in export.multipliers)}",
        "! The rest is a small calculation to start from.",
        "rank = 3",
        "hw = 20.0",
        'renorm = "bare"',
        "genuine_3bf = .true.",
        "N3max = 12",
        'ramp = "flat12"',
        f"jmax3 = {two_J}",
        "emax = 2",
        "e2max = 4",
        "e3max = 2",
    ]
    return "\n".join(["&input", *(f"  {line}" for line in lines), "/"])
