"""What a run may use, and whether the machine has it."""

import os
import shutil
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from ..storage.raw import beside
from ..support.errors import TnfError
from ..support.readable import format_bytes
from .world import World

DEFAULT_MEMORY = 2e9


@dataclass(frozen=True)
class Resources:
    """The settings that may change between the runs that make one file."""

    writer: str = "auto"
    memory: float = DEFAULT_MEMORY  # bytes a rank
    wall_time: float | None = None  # seconds


def check_disk(path: Path, needed: int) -> None:
    """Space that the file and its work file hold already counts as free."""
    held = sum(512 * x.stat().st_blocks for x in (path, beside(path, "work")) if x.exists())
    free = shutil.disk_usage(path.parent).free + held
    if needed > free:
        raise TnfError(
            f"too little disk space in {path.parent}: the job needs {format_bytes(needed)}, "
            f"and {format_bytes(free)} is free"
        )


def _node_memory() -> float:
    """The least of what the kernel, the control groups and SLURM allow on this node."""
    limits = [float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))]
    if (megabytes := os.environ.get("SLURM_MEM_PER_NODE", "")).isdigit() and int(megabytes):
        limits.append(int(megabytes) * 2.0**20)
    per_cpu, cpus = os.environ.get("SLURM_MEM_PER_CPU", ""), os.environ.get("SLURM_CPUS_ON_NODE", "")
    if per_cpu.isdigit() and cpus.isdigit():
        limits.append(int(per_cpu) * int(cpus) * 2.0**20)
    membership = Path("/proc/self/cgroup")
    for line in membership.read_text().splitlines() if membership.exists() else []:
        _, controllers, name = line.split(":", 2)
        group = Path("/sys/fs/cgroup", controllers, name.lstrip("/"))
        for folder in (group, *group.parents):
            for file in (folder / "memory.max", folder / "memory.limit_in_bytes"):
                if os.access(file, os.R_OK) and (text := file.read_text().strip()).isdigit():
                    limits.append(float(text))
    return min(limits)


def check_memory(world: World, per_rank: float) -> None:
    nodes = world.each(lambda: (os.uname().nodename, _node_memory()))
    ranks = Counter(name for name, _ in nodes)
    for name, available in nodes:
        if ranks[name] * per_rank > available:
            raise TnfError(
                f"too little memory on {name}: {ranks[name]} ranks need {format_bytes(per_rank)} each, and "
                f"{format_bytes(available)} is allowed in all. Lower resources.memory, or run fewer ranks on a node"
            )
