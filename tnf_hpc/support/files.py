"""Making files so that a failure leaves what was there."""

import errno
import os
import resource
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError, TnfError
from .readable import format_bytes

DISK_FULL = (errno.ENOSPC, errno.EDQUOT)


def check_writable(path: Path) -> None:
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist")
    if path.exists() and not path.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: no permission to write in {path.parent}")


def check_room(folder: Path, sizes: Iterable[int], held: int = 0) -> None:
    """For files of these sizes, of which `held` bytes are on the disk already."""
    sizes, limit = list(sizes), resource.getrlimit(resource.RLIMIT_FSIZE)[0]
    if limit != resource.RLIM_INFINITY and max(sizes) > limit:
        raise TnfError(
            f"a file of {format_bytes(max(sizes))} is needed, and the limit on file sizes is {format_bytes(limit)}; "
            "raise it with ulimit -f"
        )
    if sum(sizes) > (free := shutil.disk_usage(folder).free + held):
        raise TnfError(
            f"too little disk space in {folder}: {format_bytes(sum(sizes))} is needed, and {format_bytes(free)} is free"
        )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name, whose file takes the place of `path` if all goes well."""
    temporary = beside(path, "tmp")
    try:
        yield temporary
        put_in_place(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def put_in_place(temporary: Path, path: Path) -> None:
    """Renames a file so that, even after a power cut, `path` is either all of it or what it was."""
    sync(temporary)
    temporary.replace(path)
    sync(path.parent)


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def beside(path: Path, suffix: str) -> Path:
    return path.with_name(f"{path.name}.{suffix}")
