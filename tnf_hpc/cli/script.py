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
from ..support.quantities import duration, integer, option, shown
from ..support.readable import format_bytes, format_seconds
from .plan import MAX_RANKS
from .report import warn
from .run import output_path

_TEMPLATE = """#!/bin/bash
{directives}
# The plan: {seconds} and {memory} a rank, a file of {size}. The requests above leave room beyond that.
set -u
cd {folder} || exit 1

# Stop a tenth of the time early, at most five minutes, so that everything done is on disk.
left=$(( $(date -d "$(squeue -h -j "$SLURM_JOB_ID" -o %e)" +%s) - $(date +%s) ))
budget=$(( left - (left < 3000 ? left / 10 : 300) ))
SECONDS=0
{command} --set "resources.wall_time=$budget s"
status=$?

# 75 means unfinished. Requeue only if time ran out: a full disk or scancel would just come again.
if (( status == 75 && SECONDS + 1 >= budget && ${{SLURM_RESTART_COUNT:-0}} < 100 )); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
"""


def _slurm_name(flag: str, value: str) -> str:
    # sbatch reads directives by rules of its own, in which shell quoting does not help.
    if not re.fullmatch(r"\w[\w.,@+-]*", value, re.ASCII):
        raise InputError(f"--{flag}: {shown(value)} is not a SLURM name; use letters, digits and . , @ + - _")
    return value


def _launcher(nodes: int) -> str:
    """The launcher of the MPI that this environment uses: its own, if it has one."""
    own = shutil.which("mpirun", path=str(Path(sys.executable).parent))
    if nodes > 1:
        return "srun --mpi=pmi2" if own else "srun"
    return f'{shlex.quote(own or "mpirun")} -n "$SLURM_NTASKS"'


def main(arguments: Namespace) -> None:
    ranks = option("--ranks", integer, arguments.ranks, 1, MAX_RANKS)
    nodes = option("--nodes", integer, arguments.nodes, 1, ranks)
    limit = option("--time", duration, arguments.time) if arguments.time else None
    names = {
        flag: _slurm_name(flag, value)
        for flag in ("partition", "account")
        if (value := getattr(arguments, flag)) is not None
    }
    configuration = load(arguments.config, arguments.set)
    for message in configuration.warnings:
        warn(message)
    plan = make_plan(configuration.job, configuration.resources.memory, ranks)
    seconds = plan.seconds
    directives = {
        "job-name": "tnf-" + re.sub(r"[^\w.-]", "_", arguments.config.stem, flags=re.ASCII)[:40],
        "nodes": nodes,
        "ntasks": ranks,
        "mem-per-cpu": f"{math.ceil((1.5 * plan.work.memory + 3e8) / 2**20)}M",
        "time": math.ceil((limit or 2 * seconds + 300) / 60),
        "open-mode": "append",
        **names,
    }
    words = [sys.executable, "-m", "tnf_hpc", "run", str(arguments.config.absolute())]
    words += [
        f"--output={output_path(arguments.config, arguments.output or configuration.output).absolute()}",
        *(f"--set={x}" for x in arguments.set),
    ]
    print(
        _TEMPLATE.format(
            directives="\n".join(
                [*(f"#SBATCH --{name}={value}" for name, value in directives.items()), "#SBATCH --requeue"]
            ),
            seconds=format_seconds(seconds),
            memory=format_bytes(plan.work.memory),
            size=format_bytes(plan.file_bytes),
            folder=shlex.quote(str(Path.cwd())),
            command=f"{_launcher(nodes)} {shlex.join(words)}",
        ),
        end="",
    )
