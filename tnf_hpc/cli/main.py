"""Parses the command line. Each command's module is imported only when it runs."""

import argparse
import os
import re
import sys
import time
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from ..support import stopping
from ..version import __version__

_POTENTIALS = (
    "av14, av18, av8p, cd-bonn, cd-bonn-np or mt-i-iii; a folder or archive of tables, as PATH or PATH:CHOICE; "
    "or FILE.py[:FUNCTION]"
)


def _fit_arguments(fit: argparse.ArgumentParser) -> None:
    def values(flag: str, metavar: str, summary: str, *aliases: str) -> None:
        fit.add_argument(flag, *aliases, nargs="+", action="extend", metavar=metavar, help=summary)

    fit.add_argument("file", type=Path, metavar="FORCE", help="a configuration, or a result file with split terms")
    fit.add_argument("--nn", required=True, metavar="NAME", help=_POTENTIALS)
    values("--cD", "VALUE", "also FIRST:LAST:STEP; a second datum is sought between the lowest and the highest", "--cd")
    values("--cutoff", "VALUE", "for Tucson-Melbourne, in place of --cD: in m_pi (default 3:7:1)")
    fit.add_argument("--energy-mev", metavar="E", help="the triton's (default -8.482)")
    values("--doublet", "FM", "a second datum: the doublet scattering length and its error, such as 0.645 0.007")
    fit.add_argument("--data", type=Path, metavar="CSV", help="a second datum: elastic cross sections, with errors")
    fit.add_argument("--data-energy", metavar="E", help="which to take, if the CSV has several")
    values("--data-angles", "DEG", "take only those between these two centre-of-mass angles")
    fit.add_argument("--jmax", metavar="N", help="default: that of FORCE")
    fit.add_argument("--mesh", metavar="NP,NQ,NX", help="the triton's points (default 48,32,24)")
    fit.add_argument("--max-J", "--max-j", metavar="J", help="as for tnf scatter")
    fit.add_argument("--t32-jmax", metavar="N", help="as for tnf scatter")
    fit.add_argument("--scattering-mesh", metavar="NP,NQ1,NQ2,NX", help="the --mesh of tnf scatter")
    fit.add_argument("-o", "--output", type=Path, metavar="FILE", help="save the fit, for tnf plot and tnf info")
    fit.add_argument("--overwrite", action="store_true", help="replace an existing file")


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
            sub.add_argument("file", type=Path, metavar="FILE", help="a file that tnf wrote")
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
    script.add_argument(
        "--time", help="the time limit, such as 4h or as for sbatch; a shorter one than the job needs makes it requeue"
    )
    script.add_argument("--partition")
    script.add_argument("--account")
    script.add_argument("--portable", action="store_true", help="with no paths of this machine; takes arguments")

    command("info", "what a file holds, and how much of it is finished", "file", json=True)
    verify = command("verify", "check the checksums, and measure the error again", "file", json=True)
    verify.add_argument("--samples", metavar="N", help="draw N new samples in place of the stored ones")
    verify.add_argument("--seed", metavar="N", help="of the new samples")

    plot = command("plot", "draw a result file, the observables of saved amplitudes, or a fit", "file")
    plot.add_argument("-o", "--output", type=Path, required=True, metavar="IMAGE", help="a .png, .pdf or .svg file")
    plot.add_argument("--block", metavar="J,PARITY,T", help="such as 1/2,+,1/2 (default: the first)")
    plot.add_argument(
        "--pair", action="append", metavar="BRA,KET", help="channel numbers, as tnf info --json lists them"
    )

    triton = command("triton", "solve the Faddeev equation for the triton or 3He", json=True)
    triton.add_argument(
        "file",
        type=Path,
        nargs="?",
        metavar="FILE",
        help="a result file, or a configuration to apply matrix-free",
    )
    triton.add_argument("--nn", required=True, metavar="NAME", help=_POTENTIALS)
    triton.add_argument("--jmax", metavar="N", help="default: that of FILE, or 5")
    triton.add_argument("--mesh", default="48,32,24", metavar="NP,NQ,NX", help="the solver's points (default 48,32,24)")
    triton.add_argument("--nucleus", default="3H", metavar="NAME", help="3H (default) or 3He")
    triton.add_argument(
        "--coulomb", metavar="KIND", help="point, finite-size or none (default: finite-size if --nn is built in)"
    )
    triton.add_argument("--mass-difference", action="store_true", help="give protons and neutrons their own masses")
    triton.add_argument("--no-t32", dest="t32", action="store_false", help="leave out T = 3/2")
    triton.add_argument("--save", type=Path, metavar="FILE", help="write the wave function as HDF5")
    triton.add_argument("--overwrite", action="store_true", help="let --save replace a file")

    scatter = command("scatter", "neutron-deuteron scattering, elastic and breakup (no Coulomb force)", json=True)
    scatter.add_argument(
        "file", type=Path, nargs="?", metavar="FORCE", help="a result file, a configuration, or saved amplitudes"
    )
    scatter.add_argument("--nn", metavar="NAME", help=_POTENTIALS)
    scatter.add_argument(
        "--energy",
        nargs="+",
        action="extend",
        metavar="E",
        help="the neutron's, in the laboratory, in MeV; 0 gives the scattering lengths",
    )
    scatter.add_argument("--jmax", metavar="N", help="default: that of FORCE, or 4 to 5")
    scatter.add_argument("--max-J", "--max-j", metavar="J", help="such as 15/2 (default: what the energy needs)")
    scatter.add_argument("--t32-jmax", metavar="N", help="the waves that have T = 3/2 (default 0: 1S0 and 3P0)")
    scatter.add_argument("--mesh", metavar="NP,NQ1,NQ2,NX", help="the solver's points (default: what the energy needs)")
    scatter.add_argument("-o", "--output", type=Path, metavar="FILE", help="save the amplitudes; lets a run continue")
    scatter.add_argument("--overwrite", action="store_true", help="replace existing files")
    scatter.add_argument("--csv", type=Path, metavar="DIR", help="also write all tables there")

    fit = command("fit", "fit cE and cD, or the Tucson-Melbourne cutoff, to the triton and nd scattering", json=True)
    _fit_arguments(fit)
    for sub in (triton, scatter, fit):
        sub.add_argument("--constant", action="append", default=[], metavar="NAME=VALUE", help="such as cD=0.5")
        sub.add_argument("--nonlocal-regulator", nargs=2, metavar=("CUTOFF", "POWER"), help="such as '500 MeV' 2")
        sub.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="for a configuration")
        sub.add_argument(
            "--hbar2-over-m", metavar="VALUE", help="in MeV fm^2, for tables or a function (default 41.47)"
        )
    plot.add_argument(
        "--energy", nargs="+", action="extend", metavar="E", help="of the saved amplitudes (default: all)"
    )
    plot.add_argument("--data", type=Path, action="append", default=[], metavar="CSV", help="measurements to lay over")
    for sub in (scatter, plot):
        sub.add_argument(
            "--angles", nargs="+", action="extend", metavar="DEG", help="centre of mass; also FIRST:LAST:STEP"
        )
        sub.add_argument(
            "--breakup",
            action="append",
            metavar="PAIR,THETA1,THETA2,PHI12",
            help="such as nn,50,50,120; or PAIR,NAME[,THETA1] with space-star, qfs, fsi or collinear",
        )
        sub.add_argument("--qfs", action="append", metavar="PAIR", help="quasi-free scattering against the angle")
        sub.add_argument("--observables", nargs="+", action="extend", metavar="NAME", help="which to print or draw")

    export = command("export", "write the layout that NuHamil reads", "file")
    export.add_argument("folder", type=Path, metavar="DIR")
    export.add_argument("--format", required=True, type=str.lower, choices=["hebeler"])
    export.add_argument("--regulated", action="store_true", help="accept a file with its nonlocal regulator folded in")
    export.add_argument("--overwrite", action="store_true", help="replace existing files")
    return parser


def _limit_threads() -> None:
    """The ranks are the parallelism, unless the user asks for threads. This must come before NumPy loads."""
    wanted = os.environ.setdefault("OMP_NUM_THREADS", "1").partition(",")[0]
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, wanted)


def main(argv: Sequence[str] | None = None) -> int:
    started = time.monotonic()
    words = list(sys.argv[1:] if argv is None else argv)
    if words[:1] == ["fit"]:  # without the space, argparse takes -2:2:1 or -1e-2 for a flag
        words = [re.sub(r"^(?=-[\d.])", " ", word) for word in words]
    arguments = _parser().parse_args(words)
    arguments.started = started
    if arguments.command in ("run", "scatter"):
        stopping.on_signals()
    _limit_threads()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # Whole lines even with PYTHONUNBUFFERED, or a launcher mixes the two streams within a line.
            stream.reconfigure(errors="backslashreplace", line_buffering=True, write_through=False)
    from .report import fail

    try:
        status = import_module(f".{arguments.command}", __package__).main(arguments)
        sys.stdout.flush()
        return status or 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        return 130
    except Exception as error:
        return fail(error)
