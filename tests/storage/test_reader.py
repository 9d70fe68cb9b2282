import json
import pickle
import tracemalloc

import h5py
import numpy as np
import pytest
from helpers import DATA, compute, distance, matrices, reference_cases, small, tnf_json

import tnf_hpc
from tnf_hpc import InputError, ResultFile, force_operator
from tnf_hpc.basis.grids import Grid


def test_the_public_names():
    assert sorted(tnf_hpc.__all__) == [
        "Block",
        "Channel",
        "Fit",
        "FitSolution",
        "InputError",
        "ResultFile",
        "Scattering",
        "TnfError",
        "Triton",
        "__version__",
        "fit",
        "force_operator",
        "scatter",
        "triton",
    ]
    assert all(getattr(tnf_hpc, name) for name in tnf_hpc.__all__)


def test_the_layout_is_the_documented_one():
    with h5py.File(compute(small())) as file:
        assert (file.attrs["format_version"], file.attrs["operator"]) == (1, "V(1+P)")
        assert json.loads(file.attrs["configuration"])["force"]["constants"]["g2"] == 179.7
        assert set(file["grids"]) == {"p", "q", "p_weights", "q_weights"}
        group = file["blocks/J1p_T1"]
        assert [group.attrs[name] for name in ("two_J", "parity", "two_T")] == [1, 1, 1]
        assert group["channels"].dtype.names == ("l", "s", "j", "lambda", "two_I", "t")
        assert (group["matrix"].shape, group["matrix"].chunks) == ((10, 4, 3) * 2, None)


def test_a_file_of_format_1_opens_whole():
    case = next(case for case in reference_cases() if case.force == "tm" and case.momenta.p == 1)
    rows = [(a, b, value) for a, b, value in zip(case.bras, case.kets, case.values, strict=True) if max(a, b) < 2]
    with ResultFile(DATA / "format-1.h5") as file:
        assert file.blocks == [(0.5, 1, 0.5), (0.5, 1, 1.5)]
        block = file.block("1/2", "+", "1/2")
        assert [block.pair(a, b)[1, 0, 0, 1] for a, b, _ in rows] == pytest.approx([row[2] for row in rows], rel=1e-5)
    assert tnf_json("verify", DATA / "format-1.h5")["error"] < 1e-6
    assert tnf_json("info", DATA / "format-1.h5")["format_version"] == 1


def test_pairs_and_application_with_the_measure():
    (matrix,), random = matrices(path := compute(small())), np.random.default_rng(0)
    psi = random.normal(size=(10, 4, 3)) + 1j * random.normal(size=(10, 4, 3))
    with ResultFile(path) as file:
        block = file.block(0.5, +1, 0.5)
        assert (block.pair(block.channels[2], 7) == matrix[2, :, :, 7]).all()
        expected = np.tensordot(matrix, psi * np.outer(block.p**2 * block.p_weights, block.q**2 * block.q_weights), 3)
        assert distance(block.apply(psi), expected) < 1e-13
        assert distance(force_operator(small()).apply(psi), expected) < 1e-12
        psi[2:] = 0
        assert distance(file.block(0.5, 1, 0.5, jmax=0).apply(psi[:2]), block.apply(psi)[:2]) < 1e-13


@pytest.mark.parametrize("listed", [False, True])
def test_another_mesh_gives_what_a_run_on_that_mesh_gives(listed):
    job = small(method="direct", operator="V", inner=None, tolerance=1e-6)
    grid = Grid.hyperbolic(14, 2).record() if not listed else list(np.linspace(0, 2, 20))
    p, q = Grid.hyperbolic(3, 1.9), Grid.hyperbolic(4, 1.7)
    exact = compute(job | {"grids": {"p": p.record(), "q": q.record()}}, "exact.h5")
    with ResultFile(compute(job | {"grids": {"p": grid, "q": grid}})) as file, ResultFile(exact) as other:
        moved, expected = (
            file.block(0.5, 1, 0.5).on_mesh(p.points, q.points, p.weights, q.weights),
            other.block(0.5, 1, 0.5),
        )
        assert distance(moved.pair(0, 4), expected.pair(0, 4)) < 1e-3
        assert distance(moved.apply(np.ones((10, 3, 4))), expected.apply(np.ones((10, 3, 4)))) < 1e-3
        with pytest.raises(InputError, match="beyond the stored grid"):
            moved.on_mesh([2.5], [1.0])
        assert not moved.on_mesh([2.5], [1.0], zero_beyond=True).pair(0, 0).any()


def test_application_holds_far_less_than_the_matrix():
    grid = {"n": 14, "max": 2}
    path = compute(
        small(method="direct", operator="V", grids={"p": grid, "q": grid}, basis=small()["basis"] | {"jmax": 2})
    )
    with ResultFile(path) as file:
        tracemalloc.start()
        file.block(0.5, 1, 0.5).apply(np.ones((18, 14, 14)))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < path.stat().st_size / 10


def test_a_refit_needs_no_new_run():
    split = compute(small(force={"model": "n2lo"}, output={"split_terms": True}), "split.h5")
    (expected,) = matrices(compute(small(force={"model": "2.0/2.0"})))
    constants = {"c1": -0.81, "c3": -3.2, "c4": 5.4, "cd": 1.271, "cE": -0.131}
    with ResultFile(split) as file:
        block = file.block(0.5, 1, 0.5, constants=constants, nonlocal_regulator=("2 fm^-1", 4))
        assert distance(block.pair(0, 4), expected[0, :, :, 4]) < 1e-12


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda file: file.block(1.5, 1, 0.5), r"no block J=1.5 .* it has J=1/2\+ T=1/2"),
        (lambda file: file.block(0.5, 1, 0.5, constants={"cD": 1}), "split_terms"),
        (lambda file: file.block(0.5, 1, 0.5, nonlocal_regulator=("500 MeV", 2)), "folded in already"),
        (lambda file: file.block(0.5, 1, 0.5).apply(np.ones((10, 1, 1))), "no weights"),
        (lambda file: file.block(0.5, 1, 0.5).apply(np.ones(10)), "shape"),
        (lambda file: file.block(0.5, 1, 0.5).pair(0, 10), "no channel 10"),
    ],
)
def test_what_the_reader_refuses(ask, cause):
    path = compute(small(force={"model": "1.8/2.0"}, method="direct", operator="V", grids={"p": [1], "q": [1]}))
    with ResultFile(path) as file, pytest.raises(InputError, match=cause):
        ask(file)


def test_the_matrix_free_operator_wants_one_block():
    job = small(basis=small()["basis"] | {"T": "both"})
    with pytest.raises(InputError, match="give J, parity and T"):
        force_operator(job)
    assert len(force_operator(job, T="3/2").channels) == 4


def test_h5py_and_the_reader_share_a_file_in_either_order():
    path = compute(small(method="direct", operator="V"))
    with h5py.File(path) as raw, ResultFile(path) as file:
        assert (file.block(0.5, 1, 0.5).pair(0, 1) == raw["blocks/J1p_T1/matrix"][0, :, :, 1]).all()
    with ResultFile(path) as file, h5py.File(path) as raw:
        assert file.operator == raw.attrs["operator"]
    with h5py.File(path, locking=False), ResultFile(path) as file:
        assert file.operator == "V"


def test_a_block_can_go_to_another_process():
    with ResultFile(compute(small(method="direct", operator="V"))) as file:
        block = file.block(0.5, 1, 0.5, jmax=0).on_mesh([0.5], [0.7, 0.9])
        expected, data = block.pair(0, 1), pickle.dumps(block)
    assert (pickle.loads(data).pair(0, 1) == expected).all()


def test_a_compressed_copy_verifies():
    with h5py.File(path := compute(small(method="direct", operator="V")), "r+") as file:
        values, error = file["blocks/J1p_T1"].pop("matrix")[:], file["blocks/J1p_T1"].attrs["error"]
        file.create_dataset("blocks/J1p_T1/matrix", data=values, compression="gzip")
    assert tnf_json("verify", path)["error"] == pytest.approx(error)
