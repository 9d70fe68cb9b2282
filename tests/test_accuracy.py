import h5py
import numpy as np
import pytest
from helpers import METHODS, OPERATORS, compute, matrices, small, tnf, tnf_json, written

from tnf_hpc import InputError, ResultFile
from tnf_hpc.accuracy.samples import RANGE_ENDS, draw_samples, sample_momenta
from tnf_hpc.basis.grids import Grid
from tnf_hpc.config.load import load
from tnf_hpc.direct.elements import Integrator, Momenta, Resolution


def stored_error(path):
    with ResultFile(path) as file:
        return file.block(*file.blocks[0]).error


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("operator", OPERATORS)
def test_open_settings_meet_the_tolerance(operator, method):
    errors = [
        stored_error(compute(small(operator=operator, method=method, inner=None, tolerance=x))) for x in (1e-2, 2e-4)
    ]
    assert errors[0] < 1e-2
    assert errors[1] < 2e-4


def test_the_stored_error_is_near_that_of_the_whole_matrix():
    job = small(operator="V", grids={"p": {"n": 6, "max": 4}, "q": {"n": 6, "max": 4}})
    exact = matrices(compute(job | {"method": "direct", "inner": None, "tolerance": 1e-6}))[0]
    path = compute(job)
    assert 1 / 3 < stored_error(path) / (np.linalg.norm(matrices(path)[0] - exact) / np.linalg.norm(exact)) < 3


@pytest.mark.parametrize(("J", "jmax"), [("1/2", 4), ("9/2", 1), ("9/2", 4)])
def test_the_reference_is_as_good_as_it_is_asked_to_be(J, jmax):
    """Far from the diagonal the elements are a thousand times smaller, and the multipoles converge slowest."""
    job = load(small(basis={"J": J, "parity": "+", "T": "1/2", "jmax": jmax})).job
    integrator = Integrator(job.checked_force, job.operator, job.blocks)
    samples = Momenta(1.8, 4.3, 1.8, 5.2), Momenta(0.02, 0.25, 2.4, 0.8)
    asked, finer = (
        np.array([integrator.elements(x, Resolution.for_error(error, x))[0] for x in samples]) for error in (1e-4, 1e-7)
    )
    assert np.linalg.norm(asked - finer) < 1e-4 * np.linalg.norm(finer)
    assert np.linalg.norm(asked[1] - finer[1]) < 1e-2 * np.linalg.norm(finer[1])


@pytest.mark.parametrize("method", METHODS)
def test_a_block_that_vanishes_by_symmetry_meets_the_tolerance(method):
    contact, basis = {"model": "n2lo", "constants": {"cE": 1}}, {"J": "1/2", "parity": "+", "T": "3/2", "jmax": 1}
    assert stored_error(compute(small(force=contact, basis=basis, method=method, inner=None, tolerance=1e-6))) < 1e-6


def test_samples_cover_every_range():
    p, q = Grid.hyperbolic(16, 10, 2), Grid.hyperbolic(16, 20, 2)
    ranges = np.searchsorted(RANGE_ENDS, sample_momenta(p, q, draw_samples(p, q, 8)).max(axis=1))
    assert np.bincount(ranges).tolist() == [2, 2, 2, 2]


def test_a_missed_tolerance_is_a_loud_warning():
    done = tnf("run", written(small(tolerance=1e-6)))
    assert "TOLERANCE MISSED" in done.stderr
    assert "error" in done.stdout


def test_a_tolerance_beyond_the_memory_limit_is_refused_with_what_can_be_had(tmp_path):
    job = small(inner=None, tolerance=1e-9, resources={"memory": "240 MB"})
    with pytest.raises(InputError, match=r"out of reach within 240 MB a rank.*about \d\.\de-0\d can be had"):
        compute(job)
    assert not list(tmp_path.iterdir())


def test_a_short_inner_grid_is_reported():
    job = small(inner=small()["inner"] | {"p": {"n": 7, "max": 1.0}})
    assert "inner p grid ends at 1 fm^-1, but the permutations reach" in tnf("run", written(job)).stderr


def test_verify_repeats_the_error_and_takes_new_samples():
    path = compute(small())
    assert tnf_json("verify", path)["error"] == pytest.approx(stored_error(path), rel=1e-9)
    assert tnf_json("verify", path, "--samples", 3)["error"] != pytest.approx(stored_error(path), rel=1e-9)


@pytest.mark.parametrize(("name", "index"), [("blocks/J1p_T1/matrix", (7, 2, 1, 3, 0, 2)), ("grids/q", 1)])
def test_verify_fails_on_one_changed_value(name, index):
    with h5py.File(path := compute(small()), "r+") as file:
        value = file[name][index]
        file[name][index] = np.nextafter(value, 1) if "matrix" in name else 1.001 * value
    assert name.split("/")[-1] in tnf("verify", path, status=1).stderr
