"""Parses the command line. Each command's module is imported only when it runs."""

import argparse
import atexit
import gc
import os
import sys
import time
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType

from ..support import stopping
from ..version import __version__


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="tnf", description="Three-nucleon-force matrix elements in partial waves.")
    parser.add_argument("--version", action="version", version=f"tnf-hpc {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, takes: str = "", json: bool = False) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if takes == "config":
            sub.add_argument("config", type=Path, metavar="CONFIG", help="a YAML configuration")
            sub.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="such as basis.jmax=3")
        elif takes == "file":
            sub.add_argument("file", type=Path, metavar="FILE", help="a file that tnf run wrote")
        if json:
            sub.add_argument("--json", action="store_true", help="print JSON")
        return sub

    run = command("run", "compute and write, or continue an unfinished file", "config")
    run.add_argument("-o", "--output", type=Path, metavar="FILE", help="in place of output.file")
    run.add_argument("--overwrite", action="store_true", help="replace an existing file")

    command("example", "list or print the shipped configurations").add_argument("name", nargs="?", metavar="NAME")
    command("models", "list the forces, with their constants and sources", json=True)

    plan = command("plan", "size, memory and time, without computing", "config", json=True)
    script = command("script", "print a SLURM job script, with memory and time from the plan", "config")
    for sub in (plan, script):
        sub.add_argument("--ranks", default="1", metavar="N", help="MPI ranks in all (default 1)")
    plan.add_argument("--bandwidth", default="10 GB", help="of the whole file system, a second (default '10 GB')")
    script.add_argument("-o", "--output", type=Path, metavar="FILE", help="the job's result file")
    script.add_argument("--nodes", default="1", metavar="N", help="more than one makes the script use srun")
    script.add_argument("--time", help="the time limit, such as 4h; a shorter one than the job needs makes it requeue")
    script.add_argument("--partition")
    script.add_argument("--account")

    command("info", "what a file holds, and how much of it is finished", "file", json=True)
    verify = command("verify", "check the checksums, and measure the error again", "file", json=True)
    verify.add_argument("--samples", metavar="N", help="draw N new samples in place of the stored ones")
    verify.add_argument("--seed", metavar="N", help="of the new samples")

    plot = command("plot", "heat maps and cuts of channel pairs, channel norms and errors", "file")
    plot.add_argument("-o", "--output", type=Path, required=True, metavar="IMAGE", help="a .png, .pdf or .svg file")
    plot.add_argument("--block", metavar="J,PARITY,T", help="such as 1/2,+,1/2 (default: the first)")
    plot.add_argument(
        "--pair", action="append", metavar="BRA,KET", help="channel numbers, as tnf info --json lists them"
    )

    triton = command("triton", "solve the Faddeev equation for the triton", json=True)
    triton.add_argument(
        "file",
        type=Path,
        nargs="?",
        metavar="FILE",
        help="a result file, or a configuration to apply matrix-free",
    )
    triton.add_argument("--nn", required=True, metavar="NAME", help="av14, av18, av8p, mt-i-iii, or a folder of tables")
    triton.add_argument("--jmax", metavar="N", help="default: that of FILE, or 5")
    triton.add_argument("--constant", action="append", default=[], metavar="NAME=VALUE", help="such as cD=0.5")
    triton.add_argument("--nonlocal-regulator", nargs=2, metavar=("CUTOFF", "POWER"), help="such as '500 MeV' 2")
    triton.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="for a configuration")
    triton.add_argument("--mesh", default="48,32,24", metavar="NP,NQ,NX", help="the solver's points (default 48,32,24)")
    triton.add_argument("--hbar2-over-m", metavar="VALUE", help="in MeV fm^2, for tables (default 41.47)")
    triton.add_argument("--save", type=Path, metavar="FILE", help="write the wave function as HDF5")
    triton.add_argument("--overwrite", action="store_true", help="let --save replace a file")

    export = command("export", "write the layout that NuHamil reads", "file")
    export.add_argument("folder", type=Path, metavar="DIR")
    export.add_argument("--format", required=True, type=str.lower, choices=["hebeler"])
    export.add_argument("--regulated", action="store_true", help="accept a file with its nonlocal regulator folded in")
    export.add_argument("--overwrite", action="store_true", help="replace existing files")
    return parser


def _imported(command: str) -> ModuleType:
    """Modules live as long as the process, so the collector need not search them, now or at the exit."""
    atexit.register(gc.freeze)  # for those that load later, as numba does
    gc.disable()
    try:
        return import_module(f".{command}", __package__)
    finally:
        gc.freeze()
        gc.enable()


def main(argv: Sequence[str] | None = None) -> int:
    started = time.monotonic()
    arguments = _parser().parse_args(argv)
    arguments.started = started
    if arguments.command == "run":
        stopping.on_signals()
    # The ranks are the parallelism. This must come before NumPy loads.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # Whole lines even with PYTHONUNBUFFERED, or a launcher mixes the two streams within a line.
            stream.reconfigure(errors="backslashreplace", line_buffering=True, write_through=False)
    from .report import fail

    try:
        status = _imported(arguments.command).main(arguments)
        sys.stdout.flush()
        return status or 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        return 130
    except Exception as error:
        return fail(error)
