"""tnf export"""

from argparse import Namespace

from ..basis.constants import HBARC
from ..config.load import stored_job
from ..storage.hebeler import export
from ..storage.state import read_state
from .report import warn


def main(arguments: Namespace) -> None:
    job = stored_job(arguments.file, read_state(arguments.file))
    result = export(arguments.file, job, arguments.folder, arguments.regulated, arguments.overwrite)
    print(*result.files, sep="\n")
    print("NuHamil settings:")
    print(f'  path_to_Hebeler_files = "{arguments.folder.absolute()}"')
    print(f'  Hebeler_fn_head = "{result.head}"')
    print(f'  Hebeler_fn_tails = "{",".join(result.tails)}"')
    print(f"  j3max_initial_3nf = {job.blocks[-1].two_J}")
    print('  Regulator = "NonLocal"')
    if regulator := job.nonlocal_regulator:
        print(f"  RegulatorPower = -1  ! {regulator.cutoff * HBARC:.1f} MeV, power {regulator.power}, is folded in")
    else:
        print("  lambda_3nf_nonlocal, RegulatorPower: your nonlocal regulator, or RegulatorPower = -1 for none")
    if len(result.tails) > 1:
        print(f"  LECs = {', '.join(f'{job.force.constants[name]:.10g}' for name in job.term_names or ())}")
    if result.missing:
        warn(
            f"NuHamil takes a missing file as zero, and this export has none for {', '.join(map(str, result.missing))}"
        )
