import errno
import resource
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from tnf_hpc.storage.committer import Committer
from tnf_hpc.storage.output import Output, UncachedOutput, on_local_disk
from tnf_hpc.storage.raw import reserve


@pytest.fixture(params=[Output, UncachedOutput])
def output_class(request):
    Path("data").touch()
    if request.param is UncachedOutput and not on_local_disk(Path("data")):
        pytest.skip("the temporary folder is not on a local disk")
    return request.param


def test_neighbouring_writes_of_any_alignment_all_arrive(output_class):
    random = np.random.default_rng(0)
    data = random.integers(1, 256, 60_000_000, np.uint8)
    cuts = np.unique([0, 1, 4096, 65536, 131072, 1 << 22, *random.integers(20_000_000, size=200), len(data)])
    pieces = random.permutation(list(pairwise(cuts))).tolist()
    with open("data", "r+b") as file:
        reserve(file.fileno(), len(data))

    def write(own):
        with closing(output_class(Path("data"))) as output:
            for start, stop in own:
                output.write(start, copy := data[start:stop].copy())
                copy[:] = 0
            output.sync()

    with ThreadPoolExecutor(3) as threads:
        list(threads.map(write, [pieces[i::3] for i in range(3)]))
    assert np.array_equal(np.fromfile("data", np.uint8), data)


def test_records_that_wait_for_the_next_sync_are_written_on_closing(output_class):
    with closing(output_class(Path("data"))) as output, closing(Committer()) as committer:
        committer.after_sync(output, 0, np.array([1], np.uint8))
        while not Path("data").stat().st_size:
            time.sleep(0.001)
        committer.after_sync(output, 1, np.array([2], np.uint8))
    assert Path("data").read_bytes() == bytes([1, 2])


def test_work_whose_write_failed_is_never_recorded(output_class):
    limit, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 30, limit[1]))
    try:
        with closing(output_class(Path("data"))) as output, pytest.raises(OSError) as raised:
            output.write(0, np.zeros(8, np.uint8))
            with closing(Committer()) as committer:
                output.write(1 << 30, np.ones(1 << 20))
                committer.after_sync(output, 0, np.ones(8, np.uint8))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limit)
        signal.signal(signal.SIGXFSZ, handler)
    assert raised.value.errno == errno.EFBIG
    assert Path("data").read_bytes() == bytes(8)
