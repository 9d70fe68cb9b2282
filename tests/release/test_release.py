"""The two promises, held against release 0.1 (51ecc5f): its interface keeps working, and its files keep opening."""

import inspect
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import DATA, compute, distance, matrices, small

import tnf_hpc
from tnf_hpc import ResultFile, forces
from tnf_hpc.cli.main import _parser, main
from tnf_hpc.config.load import load

RELEASE = DATA / "release-0.1"
INTERFACE = json.loads((RELEASE / "interface.json").read_text())
FILES = ["default-method", "permuted", "symmetrized", "split-single", "own-force"]
SIGNATURES = {
    "ResultFile": "path",
    "ResultFile.block": "self J parity T jmax constants nonlocal_regulator",
    "ResultFile.close": "self",
    "Block.pair": "self bra ket",
    "Block.apply": "self psi",
    "Block.on_mesh": "self p q p_weights q_weights zero_beyond",
    "Channel": "l s j lam two_I t",
    "force_operator": "configuration J parity T",
    "forces.Force": "terms constants",
    "forces.Term": "constant factor isospin pair31 pair12",
    "forces.Term.mirrored": "self",
    "forces.Vertex": "structure radial",
    "forces.Propagator": "mass cutoff",
    "forces.Contact": "",
}
EVERY_KEY = {
    "force": {
        "model": "tm",
        "cutoff": "5.8 m_pi",
        "constants": {"a": 1, "m_pi": 139},
        "regulator": {kind: {"cutoff": "500 MeV", "power": 2} for kind in ("local", "nonlocal")},
    },
    "operator": "V",
    "method": "recoupling",
    "basis": {"J": {"max": "3/2"}, "parity": "both", "T": "both", "jmax": 1},
    "grids": {"p": {"n": 4, "max": 4, "mid": 1}, "q": {"points": [1, 2], "weights": [1, 1]}},
    "inner": {"jmax": 2, "p": {"n": 5, "max": 9, "mid": 2}, "q": {"file": "mesh.dat"}, "nx": 4, "chebyshev": 8},
    "tolerance": 0.1,
    "output": {"file": "a.h5", "dtype": "float32", "split_terms": True},
    "resources": {"memory": "4G", "wall_time": "12:00:00"},
}


@pytest.fixture(autouse=True)
def copies(in_own_folder):
    shutil.copytree(RELEASE, ".", dirs_exist_ok=True)


def printed(capsys, *words):
    assert main([*words, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("name", SIGNATURES)
def test_python_signatures(name):
    target = tnf_hpc
    for part in name.split("."):
        target = getattr(target, part)
    parameters, released = inspect.signature(target).parameters, SIGNATURES[name].split()
    assert list(parameters)[: len(released)] == released
    assert all(x.default is not x.empty for x in list(parameters.values())[len(released) :])


def test_python_members():
    assert issubclass(tnf_hpc.InputError, tnf_hpc.TnfError) and issubclass(tnf_hpc.InputError, ValueError)
    assert {"ONE", "TAU_DOT", "TAU_CROSS"} <= forces.Isospin.__members__.keys()
    scalars, vectors = "ONE SIGMA_Q SIGMA1_SIGMA_CROSS_Q", "SIGMA Q_SIGMA_Q SIGMA1_CROSS_SIGMA SIGMA1_CROSS_Q_SIGMA_Q"
    assert {*scalars.split(), *vectors.split()} <= forces.Structure.__members__.keys()
    operator = tnf_hpc.force_operator("permuted.yaml")
    with ResultFile("permuted.h5") as file:
        block = file.block(*file.blocks[0])
        assert (file.operator, file.constants, file.configuration["tolerance"]) == ("V(1+P)", {}, 0.1)
        assert file.units.startswith("momenta") and block.error == pytest.approx(1.8e-3, rel=0.05)
        assert (operator.channels, *operator.p, *operator.q) == (block.channels, *block.p, *block.q)
        assert (*block.p_weights, *block.q_weights) == (0.5, 0.4, 0.6, 0.7)
        assert distance(operator.apply(np.ones((2, 2, 2))), block.apply(np.ones((2, 2, 2)))) < 1e-12


def test_flags():
    commands = next(action.choices for action in _parser()._actions if action.dest == "command")
    for name, flags in INTERFACE["flags"].items():
        assert set(flags) <= {flag for action in commands[name]._actions for flag in action.option_strings}


def test_configuration_keys_and_values():
    Path("mesh.dat").write_text("1\n2\n3\n9\n")
    for writer, scheme in zip(("auto", "posix", "mpi-io", "mpio"), ("lagrange", "hermite") * 2, strict=True):
        assert load(EVERY_KEY, [f"output.writer={writer}", f"inner.interpolation={scheme}"]).resources.writer == writer
    assert load(small(), ["inner.interpolation=polynomial", "force={file: pi_rho.py, function: force}"]).job.force.terms
    assert all(load(path).job.blocks for path in Path("configs").glob("*.yaml"))


def assert_has_keys(record, released):
    record = record[0] if isinstance(record, list) else record
    for key, inner in released.items():
        assert key in record
        if inner:
            assert_has_keys(record[key], inner)


@pytest.mark.parametrize(("words", "keys"), INTERFACE["json"], ids=[words[0] for words, _ in INTERFACE["json"]])
def test_json_keys(words, keys, capsys):
    assert_has_keys(printed(capsys, *words), keys)


@pytest.mark.parametrize("name", FILES)
def test_a_finished_file_opens_whole_verifies_and_is_left_alone(name, capsys):
    path, before = f"{name}.h5", Path(f"{name}.h5").read_bytes()
    with ResultFile(path) as file, h5py.File(path) as raw:
        group, block = raw["blocks/J1p_T1"], file.block(0.5, 1, 0.5)
        parts = [x * group["terms"][term][:].astype(float) for term, x in file.constants.items()] or [
            group["matrix"][:]
        ]
        count = range(len(block.channels))
        assert (
            distance(
                np.array([[block.pair(a, b) for b in count] for a in count]), sum(parts).transpose(0, 3, 1, 2, 4, 5)
            )
            < 1e-14
        )
        stored = block.error
    verified = printed(capsys, "verify", path)
    assert verified["ok"] and verified["error"] < max(3 * stored, 1e-5)
    assert printed(capsys, "info", path)["blocks"][0]["error"] == stored
    assert main(["run", f"{name}.yaml"]) == 0
    assert "already finished" in capsys.readouterr().err
    assert Path(path).read_bytes() == before


def test_recoupling_gives_the_released_values():
    assert distance(matrices(compute("permuted.yaml"))[0], matrices("permuted.h5")[0]) < 1e-13


def test_an_unfinished_file_keeps_its_finished_block(capsys):
    with h5py.File("unfinished.h5") as file:
        kept = file["blocks/J1p_T1/matrix"][:]
    assert main(["run", "unfinished.yaml"]) == 0
    (odd, even), (expected, _) = matrices("unfinished.h5"), matrices(compute("unfinished.yaml"))
    assert (even == kept).all()
    assert distance(odd, expected) < 1e-12


def test_a_saved_triton_has_the_released_layout_and_values():
    assert main(["triton", "--nn", "mt-i-iii", "--jmax", "1", "--mesh", "12,8,8", "--save", "new.h5"]) == 0
    with h5py.File("triton.h5") as old, h5py.File("new.h5") as new:
        assert (set(old.attrs), new.attrs["format_version"]) == (set(new.attrs), 1)
        assert (old["channels"][:] == new["channels"][:]).all()
        for name in ("faddeev_component", "wave_function", "grids/p", "grids/q_weights"):
            assert distance(new[name][:], old[name][:]) < 1e-8
