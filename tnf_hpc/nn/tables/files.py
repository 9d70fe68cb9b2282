"""The files of a folder or of an archive. Nothing is extracted under the names that an archive gives."""

import lzma
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO

from ...support.errors import InputError
from ...support.textfile import read_text

_FILE_BYTES, _TOTAL_BYTES = 50_000_000, 1_000_000_000
_DEPTH, _MOST_FILES = 3, 50_000
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error, EOFError, KeyError, RuntimeError)


def _walk(folder: Path, depth: int) -> Iterator[Path]:
    """Level by level, so that a limit on the count drops the deepest."""
    level = [folder]
    for _ in range(depth + 1):
        entries = (path for parent in level for path in sorted(parent.glob("[!.]*")))
        level = []
        for path in entries:
            if path.is_dir():
                level.append(path)
            elif path.is_file():
                yield path


def _opened(path: Path) -> IO[bytes]:
    return open(path, "rb")


@contextmanager
def _members(path: Path) -> Iterator[dict[str, Callable[[], IO[bytes] | None]]]:
    try:
        if path.is_dir():
            files = islice(_walk(path, _DEPTH), _MOST_FILES)
            yield {file.relative_to(path).as_posix(): partial(_opened, file) for file in files}
        elif zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as zipped:
                entries = [x for x in zipped.infolist() if not x.is_dir()]
                yield {x.filename.replace("\\", "/"): partial(zipped.open, x) for x in entries}
        elif tarfile.is_tarfile(path):
            with tarfile.open(path) as tar:
                yield {x.name: partial(tar.extractfile, x) for x in tar if x.isfile() or x.issym() or x.islnk()}
        elif path.suffix.lower() in (".zip", ".tar", ".xz", ".gz", ".bz2", ".tgz", ".txz"):
            raise InputError(f"{path} is no readable tar or zip archive; is it damaged, or cut short?")
        else:
            raise InputError(f"{path} is a single file; give the folder of all the tables, or an archive of it")
    except _DAMAGE as error:
        raise InputError(f"cannot read {path}; is it damaged, or cut short? ({error})") from error
    except OSError as error:
        raise InputError(f"cannot read {error.filename or path}: {error.strerror or error}") from error


def file_names(path: Path) -> list[str]:
    with _members(path) as members:
        return sorted(name for name in members if not name.rpartition("/")[2].startswith("."))


def read_files(path: Path, names: Collection[str]) -> dict[str, bytes]:
    contents: dict[str, bytes] = {}
    with _members(path) as members:
        for name in (name for name in members if name in names):  # a compressed archive is quick only in its own order
            if not (file := members[name]()):
                raise InputError(f"{path}/{name} is a link to no file")
            with file:
                contents[name] = file.read(_FILE_BYTES + 1)
            if len(contents[name]) > _FILE_BYTES or sum(map(len, contents.values())) > _TOTAL_BYTES:
                raise InputError(
                    f"{path}/{name} passes the limit of {_FILE_BYTES // 10**6} MB for a table, "
                    f"or of {_TOTAL_BYTES // 10**6} MB for a potential; is it the right file?"
                )
    return contents


def decoded(data: bytes, where: str) -> str:
    """As `read_text` reads a file."""
    if data.isascii() and b"\0" not in data and b"\r" not in data and b"\x1a" not in data:
        return data.decode()
    with tempfile.NamedTemporaryFile(buffering=0) as file:
        file.write(data)
        try:
            return read_text(Path(file.name), _FILE_BYTES)
        except InputError as error:
            raise InputError(str(error).replace(file.name, where)) from error
