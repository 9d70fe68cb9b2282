import errno
import os
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from tnf_hpc.storage.committer import Committer


def test_records_that_wait_for_the_next_sync_are_written_on_closing():
    with open("data", "wb") as file, closing(Committer()) as committer:
        committer.after_sync(file.fileno(), 0, np.array([1], np.uint8), 0)
        while not Path("data").stat().st_size:
            time.sleep(0.001)
        committer.after_sync(file.fileno(), 1, np.array([2], np.uint8), 0)
    assert Path("data").read_bytes() == bytes([1, 2])


def test_work_whose_sync_failed_is_never_recorded():
    """A pipe cannot be synced, and shows whatever is written to it."""
    reader, writer = os.pipe()
    with pytest.raises(OSError) as raised, closing(Committer()) as committer:
        committer.after_sync(writer, 0, np.ones(8, np.uint8), 0)
    os.close(writer)
    assert (raised.value.errno, os.read(reader, 8)) == (errno.EINVAL, b"")
