"""What kind of file system a path lies on."""

import os
import re
from pathlib import Path

from ..support.errors import InputError

_MOUNTS = Path("/proc/self/mounts")


def kind_of(folder: Path) -> str:
    """As `mount` names it; empty where the system does not say."""
    folder, found = folder.resolve(), (0, "")
    for line in _MOUNTS.read_text(errors="replace").splitlines() if _MOUNTS.exists() else []:
        _, place, kind, *_ = line.split()
        place = re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), place)
        if folder.is_relative_to(place) and len(place) >= found[0]:
            found = len(place), kind
    return found[1]


def on_local_disk(path: Path) -> bool:
    device = path.stat().st_dev
    return Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}").exists()


def check_coherent(kind: str, path: Path, hosts: int) -> None:
    """These clients write whole cached pages back, and so overwrite what another host wrote next door."""
    if hosts > 1 and kind in ("nfs", "nfs4", "cifs", "smb3", "fuse.sshfs"):
        raise InputError(
            f"{path} lies on {kind}, where writes from {hosts} hosts can corrupt each other; "
            "write to a parallel file system such as Lustre or GPFS, or run on one node"
        )
