"""tnf script"""

import math
import re
import shlex
import shutil
import sys
from argparse import Namespace
from pathlib import Path

from ..config.load import load
from ..runs.plan import make_plan
from ..support.errors import InputError
from ..support.quantities import integer, option, shown, slurm_time
from ..support.readable import format_bytes, format_seconds
from .plan import MAX_RANKS
from .report import warn
from .run import output_path

_TEMPLATE = """#!/bin/bash
{directives}
{comment}
set -u
{start}
# A job that was submitted from another inherits these, and they would contradict its own request.
[[ -z ${{SLURM_MEM_PER_CPU:-}} ]] || unset SLURM_MEM_PER_NODE SLURM_MEM_PER_GPU

# tnf watches the clock itself, because launchers differ in which signals they pass on. It stops a tenth of the
# time early, at most five minutes. Before SLURM 23.02 only squeue knows the end, and it lists a whole array.
listed() {{ squeue -h -j "$SLURM_JOB_ID" -o '%A %e' | awk -v id="$SLURM_JOB_ID" '$1 == id {{ print $2; exit }}'; }}
end=${{SLURM_JOB_END_TIME:-$(date -d "$(listed)" +%s 2>/dev/null)}}
left=$(( ${{end:-0}} - $(date +%s) ))
(( left > 0 )) || left=31536000
budget=$(( left - ${{TNF_MARGIN_SECONDS:-(left < 3000 ? left / 10 : 300)}} ))
SECONDS=0
{command} --set "resources.wall_time=$(( budget > 0 ? budget : 1 )) s" &
launcher=$!
trap 'kill -{signal} "$launcher"' USR1
# A signal ends the first wait, and not the job.
wait "$launcher"
status=$?
if (( status == 128 + $(kill -l USR1) )); then
    wait "$launcher"
    status=$?
fi

# 75 means unfinished. Requeue only if time ran out: a full disk or scancel would just come again.
if (( status == 75 && SECONDS + 1 >= budget && ${{SLURM_RESTART_COUNT:-0}} < 100 )); then
    task=${{SLURM_ARRAY_JOB_ID:+${{SLURM_ARRAY_JOB_ID}}_$SLURM_ARRAY_TASK_ID}}
    scontrol requeue "${{task:-$SLURM_JOB_ID}}"
fi
exit "$status"
"""
_PORTABLE = """# Made by: {made}
# Submit it with the environment active. `sbatch SCRIPT CONFIG [options of tnf run]` runs another job; do not
# pass --overwrite, or every round would start from nothing."""


def _slurm_name(flag: str, value: str) -> str:
    # sbatch reads directives by rules of its own, in which shell quoting does not help.
    if not re.fullmatch(r"\w[\w.,@+-]*", value, re.ASCII):
        raise InputError(f"--{flag}: {shown(value)} is not a SLURM name; use letters, digits and . , @ + - _")
    return value


def _mpi_library() -> str:
    """What the library that mpi4py loads calls itself. Asking does not start MPI."""
    import mpi4py

    mpi4py.rc.initialize = False
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError):
        return ""
    return MPI.Get_library_version()


def launcher(library: str, nodes: int, mpirun: str) -> tuple[str, str]:
    """The command that starts the ranks of this MPI, and the signal that it passes on to them."""
    library, start = library.lower(), f'{shlex.quote(mpirun)} -n "$SLURM_NTASKS"'
    if "intel" in library:
        return f"I_MPI_JOB_SIGNAL_PROPAGATION=1 {start}", "TERM"
    if "cray" in library:
        return "srun", "USR1"
    if nodes == 1:
        return start, "USR1"
    return f'srun --mpi="${{SLURM_MPI_TYPE:-{"pmix" if "open mpi" in library else "pmi2"}}}"', "USR1"


def _one_line(words: list[str]) -> str:
    """For a comment."""
    return shlex.join(words).encode("unicode_escape").decode()


def main(arguments: Namespace) -> None:
    ranks = option("--ranks", integer, arguments.ranks, 1, MAX_RANKS)
    nodes = option("--nodes", integer, arguments.nodes, 1, ranks)
    limit = option("--time", slurm_time, arguments.time) if arguments.time else None
    names = {
        flag: _slurm_name(flag, value)
        for flag in ("partition", "account")
        if (value := getattr(arguments, flag)) is not None
    }
    configuration = load(arguments.config, arguments.set)
    for message in configuration.warnings:
        warn(message)
    plan = make_plan(configuration.job, configuration.resources.memory, ranks)
    memory = configuration.resources.memory if arguments.portable else 1.5 * plan.work.memory
    directives = {
        "job-name": "tnf-" + re.sub(r"[^\w.-]", "_", arguments.config.stem, flags=re.ASCII)[:40],
        "nodes": nodes,
        "ntasks": ranks,
        "mem-per-cpu": f"{math.ceil((memory + 3e8) / 2**20)}M",
        "time": math.ceil((2 * plan.seconds + 300 if limit is None else limit) / 60),
        "open-mode": "append",
        **names,
    }
    settings = [f"--set={x}" for x in arguments.set]
    if arguments.portable:
        words = [str(arguments.config), *[f"--output={arguments.output}"] * bool(arguments.output), *settings]
        flags = [
            f"--ranks={ranks}",
            f"--nodes={nodes}",
            f"--time={directives['time']}",
            *(f"--{k}={v}" for k, v in names.items()),
        ]
        comment = _PORTABLE.format(made=_one_line(["tnf", "script", *words, *flags, "--portable"]))
        start, program = f"(( $# )) || set -- {shlex.join(words)}", 'tnf run "$@"'
        starter, signal = launcher("", nodes, "mpirun")
    else:
        output = output_path(arguments.config, arguments.output or configuration.output)
        words = [
            sys.executable,
            "-m",
            "tnf_hpc",
            "run",
            str(arguments.config.absolute()),
            f"--output={output.absolute()}",
        ]
        comment = (
            f"# The plan: {format_seconds(plan.seconds)} and {format_bytes(plan.work.memory)} a rank, "
            f"a file of {format_bytes(plan.file_bytes)}. The requests above leave room beyond that."
        )
        start, program = f"cd {shlex.quote(str(Path.cwd()))} || exit 1", shlex.join(words + settings)
        own = shutil.which("mpirun", path=str(Path(sys.executable).parent))
        starter, signal = launcher(_mpi_library(), nodes, own or "mpirun")
    lines = "\n".join([*(f"#SBATCH --{name}={value}" for name, value in directives.items()), "#SBATCH --requeue"])
    print(
        _TEMPLATE.format(directives=lines, comment=comment, start=start, command=f"{starter} {program}", signal=signal),
        end="",
    )
