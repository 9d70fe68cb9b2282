"""Whether the nodes have the memory for a run."""

import os
from collections import Counter
from pathlib import Path

from ..support.errors import TnfError
from ..support.readable import format_bytes
from .world import World


def _slurm_memory() -> float:
    """A job inherits these variables from the one that submitted it, so the larger grant counts."""

    def number(name: str) -> int:
        return int(value) if (value := os.environ.get(name, "")).isdigit() else 0

    megabytes = max(number("SLURM_MEM_PER_NODE"), number("SLURM_MEM_PER_CPU") * number("SLURM_CPUS_ON_NODE"))
    return megabytes * 2.0**20 or float("inf")


def _node_memory() -> float:
    """The least of what the kernel, the control groups and SLURM allow on this node."""
    limits = [float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")), _slurm_memory()]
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
