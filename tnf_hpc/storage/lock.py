"""Keeps two jobs off one file, and other programs from writing to it meanwhile.

On one host the kernel's lock decides, and it ends with its holder. But that lock can be local to a node on GPFS and
Lustre. So the holder also signs the lock file and keeps changing it, and a job on another host watches it.
"""

import fcntl
import os
import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path

from ..support import stopping
from ..support.errors import TnfError
from ..support.files import beside

_PATIENCE = 3.0  # seconds for a job that has just been killed to be gone
_BEAT, _LEASE = 2.0, 20.0  # seconds between changes, and without one before a holder counts as dead


def _try_flock(descriptor: int, kind: int) -> bool | None:
    """None where the file system has no such locks."""
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        return None
    return True


class Lock:
    def __init__(self, path: Path) -> None:
        self._result, self._path = path, beside(path, "lock")
        self._signature = f"{os.uname().nodename} {uuid.uuid4().hex}"
        self._reading: int | None = None
        deadline = time.monotonic() + _PATIENCE
        while not self._try():
            if time.monotonic() > deadline:
                raise self._refusal("another job")
            time.sleep(0.1)
        self._released = threading.Event()
        self._thread = threading.Thread(target=self._keep, daemon=True)
        self._thread.start()

    def _refusal(self, who: str) -> TnfError:
        return TnfError(f"{who} is writing {self._result}; wait for it to end, or choose another file with -o")

    def _read(self) -> str:
        """A new open, since only that makes a network file system show changes."""
        try:
            return self._path.read_text(errors="replace")
        except FileNotFoundError:
            return ""

    def _sign(self, beat: int) -> None:
        os.pwrite(self._descriptor, f"{self._signature} {beat:12}".encode(), 0)
        os.fsync(self._descriptor)

    def _try(self) -> bool:
        """Creating a file exclusively is atomic across hosts, so a dead holder's file is removed, never reused."""
        try:
            self._descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
        except FileExistsError:
            with suppress(FileNotFoundError), open(self._path, "r+b") as file:
                self._remove_if_dead(file.fileno())
            return not self._path.exists() and self._try()
        with suppress(OSError):
            fcntl.flock(self._descriptor, fcntl.LOCK_EX)
        if not os.fstat(self._descriptor).st_nlink:  # taken for dead before it was locked
            os.close(self._descriptor)
            return False
        with suppress(OSError):  # a full disk is reported by the run, with the size that it needs
            self._sign(0)
        return True

    def _remove_if_dead(self, descriptor: int) -> None:
        if (locked := _try_flock(descriptor, fcntl.LOCK_EX)) is False:
            return
        if not (first := self._read()):
            time.sleep(0.5)  # it may be about to be signed
            first = self._read()
        host = first.partition(" ")[0]
        if first and (host != os.uname().nodename or not locked):
            # The clocks of the hosts may differ, so a file's age shortens the watch only once it is great.
            deadline = time.monotonic() + _LEASE * (time.time() - os.fstat(descriptor).st_mtime < 30 * _LEASE)
            while time.monotonic() < deadline:
                time.sleep(0.2)
                if not (now := self._read()):
                    return
                if now != first:
                    raise self._refusal(f"another job, on {now.partition(' ')[0]},")
        if os.path.samestat(os.fstat(descriptor), os.stat(self._path)):
            self._path.unlink()

    def _keep(self) -> None:
        beat = 0
        while not self._released.wait(_BEAT):
            with suppress(OSError):
                self._sign(beat := beat + 1)
                if not self._read().startswith(self._signature):
                    stopping.request(f"another job has taken {self._path}")

    def keep_out_writers(self) -> None:
        """HDF5 cuts a file that it held open for writing to the length that it remembers, and locks it meanwhile."""
        self._reading = os.open(self._result, os.O_RDONLY)
        if _try_flock(self._reading, fcntl.LOCK_SH) is False:
            raise TnfError(
                f"{self._result} is open for writing in another program, which would destroy it; close it there"
            )

    def release(self) -> None:
        self._released.set()
        self._thread.join()
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(self._descriptor), os.stat(self._path)):
                self._path.unlink()
        for descriptor in (self._descriptor, self._reading):
            if descriptor is not None:
                os.close(descriptor)
