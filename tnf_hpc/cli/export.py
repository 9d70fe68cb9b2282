"""tnf export"""

from argparse import Namespace

from ..config.load import stored_job
from ..storage.hebeler import export, export_warnings
from ..storage.nuhamil_input import namelist
from ..storage.state import read_state
from .report import warn


def main(arguments: Namespace) -> None:
    job = stored_job(arguments.file, read_state(arguments.file))
    result = export(arguments.file, job, arguments.folder, arguments.regulated, arguments.overwrite)
    print(*result.files, sep="\n")
    print("! Input for NuHamil. Empty its folder ops/ first, or it reuses the elements of an earlier export.")
    print(namelist(job, result, arguments.folder))
    for message in export_warnings(job, result):
        warn(message)
