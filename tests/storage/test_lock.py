import threading
import time
from pathlib import Path

import pytest

from tnf_hpc import InputError, TnfError
from tnf_hpc.storage import lock
from tnf_hpc.storage.filesystem import check_coherent, kind_of


def test_a_holder_on_another_host_is_seen_without_the_kernels_lock(monkeypatch):
    monkeypatch.setattr(lock, "_LEASE", 0.8)
    file, done = Path("job.h5.lock"), threading.Event()

    def beat():
        while not done.wait(0.05):
            with open(file, "r+") as stream:
                stream.write(f"elsewhere 1 {time.time():.3f}")

    file.write_text("elsewhere 1 0")
    (thread := threading.Thread(target=beat)).start()
    try:
        with pytest.raises(TnfError, match="another job, on elsewhere"):
            lock.Lock(Path("job.h5"))
    finally:
        done.set()
        thread.join()
    held = lock.Lock(Path("job.h5"))  # the holder has fallen silent
    assert "elsewhere" not in file.read_text()
    held.release()
    assert not file.exists()


def test_several_hosts_are_refused_on_nfs():
    assert kind_of(Path("/proc/self")) == "proc"
    check_coherent("nfs4", Path("a.h5"), 1)
    check_coherent("lustre", Path("a.h5"), 8)
    with pytest.raises(InputError, match="writes from 2 hosts can corrupt"):
        check_coherent("nfs4", Path("a.h5"), 2)
