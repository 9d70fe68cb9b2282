"""Keeps two jobs off one file. The kernel drops the lock with its holder, so a killed job blocks nothing."""

import fcntl
import os
import sys
import time
from pathlib import Path

from ..support.errors import TnfError
from .raw import beside

_PATIENCE = 3.0  # seconds for a job that has just been killed to be gone


class Lock:
    def __init__(self, path: Path) -> None:
        self._path = beside(path, "lock")
        deadline = time.monotonic() + _PATIENCE
        while not self._try():
            if time.monotonic() > deadline:
                raise TnfError(f"another job is writing {path}; wait for it to end, or choose another file with -o")
            time.sleep(0.1)

    def _try(self) -> bool:
        self._descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last holder may have removed the file between our open and our lock.
            if os.path.samestat(os.fstat(self._descriptor), os.stat(self._path)):
                return True
        except (BlockingIOError, FileNotFoundError):
            pass
        except OSError as error:
            print(
                f"warning: this file system has no locks ({error.strerror}); start only one job on this file",
                file=sys.stderr,
            )
            return True
        os.close(self._descriptor)
        return False

    def release(self) -> None:
        self._path.unlink(missing_ok=True)
        os.close(self._descriptor)
