"""The cache of compiled kernels never changes or blocks a result."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT

KERNEL = """from .jit import kernel
from .constant import VALUE

@kernel
def answer():
    return VALUE
"""
PROGRAM = "from tnf_hpc.numerics.probe import answer; print(answer(), sum(answer.stats.cache_hits.values()))"


@pytest.fixture
def package():
    shutil.copytree(ROOT / "tnf_hpc", "tnf_hpc", ignore=shutil.ignore_patterns("__pycache__"))
    Path("tnf_hpc/numerics/probe.py").write_text(KERNEL)
    Path("tnf_hpc/numerics/constant.py").write_text("VALUE = 1")
    return Path("tnf_hpc/numerics")


def answer_and_hits(before="", **variables):
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"} | variables
    line = ["sh", "-c", before + 'exec "$@"', "sh", sys.executable, "-B", "-c", PROGRAM]
    return subprocess.check_output(line, env=environment, text=True).strip()


def test_a_changed_import_or_a_damaged_file_renews_the_cache(package):
    assert [answer_and_hits(), answer_and_hits()] == ["1 0", "1 1"]
    (package / "constant.py").write_text("VALUE = 22")
    assert answer_and_hits() == "22 0"
    (file,) = package.rglob("*.kernel")
    content = bytearray(file.read_bytes())
    content[len(content) // 3] ^= 1
    file.write_bytes(content)
    assert answer_and_hits() == "22 0"


def test_with_no_room_for_the_cache_it_compiles_and_goes_on(package):
    assert answer_and_hits("ulimit -f 1; ") == "1 0"
    shutil.rmtree(package / "__pycache__")
    (package / "__pycache__").touch()
    assert answer_and_hits(HOME="/dev/null", XDG_CACHE_HOME="/dev/null") == "1 0"
