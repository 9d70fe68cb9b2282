import h5py
import numpy as np
import pytest
from helpers import METHODS, compute, matrices, reference_cases, small, tnf, tnf_json, written

from tnf_hpc import InputError, ResultFile
from tnf_hpc.accuracy.samples import RANGE_ENDS, draw_samples, sample_momenta
from tnf_hpc.basis.grids import Grid
from tnf_hpc.config.load import load
from tnf_hpc.methods.direct.elements import Integrator, Momenta, Resolution


def stored_error(path):
    with ResultFile(path) as file:
        return file.block(*file.blocks[0]).error


@pytest.mark.parametrize("method", [pytest.param("recoupling", marks=pytest.mark.long), "direct"])
@pytest.mark.parametrize("operator", ["V", pytest.param("V(1+P)", marks=pytest.mark.long), "(1+P)V(1+P)"])
def test_open_settings_meet_the_tolerance(operator, method):
    errors = [
        stored_error(compute(small(operator=operator, method=method, inner=None, tolerance=x))) for x in (1e-2, 2e-4)
    ]
    assert errors[0] < 1e-2
    assert errors[1] < 2e-4


@pytest.mark.long
def test_the_tolerance_is_met_where_one_row_carries_the_error():
    basis, grids = small()["basis"] | {"jmax": 2}, {k: {"n": 6, "max": 5} for k in "pq"}
    assert stored_error(compute(small(method="direct", basis=basis, grids=grids, inner=None, tolerance=3e-3))) < 3e-3


def whole_and_worst(values, exact):
    squares, norms = ((x**2).sum(axis=(0, 3)) for x in (values - exact, exact))
    return np.sqrt(squares.sum() / norms.sum()), np.sqrt(squares / np.maximum(norms, norms.mean())).max()


@pytest.mark.parametrize("operator", ["V", "V(1+P)", "(1+P)V(1+P)"])
@pytest.mark.long
def test_the_stored_error_is_that_of_the_whole_matrix_and_its_worst_corner(operator):
    job = small(operator=operator, grids={k: {"n": 7, "max": 7} for k in "pq"})
    fine = {"jmax": 13, "p": {"n": 30}, "q": {"n": 30}, "nx": 12, "chebyshev": 40, "interpolation": "even"}
    exact = matrices(compute(job | {"method": "direct", "inner": fine}))[0]
    coarse = {"jmax": 5, "p": {"n": 12}, "q": {"n": 12}}
    for changes in {"method": "recoupling", "inner": coarse}, {"method": "direct", "inner": None, "tolerance": 1e-3}:
        whole, worst = whole_and_worst(matrices(path := compute(job | changes))[0], exact)
        with h5py.File(path) as file:
            stored = dict(file["blocks/J1p_T1"].attrs)
        assert 1 / 3 < whole / stored["error"] < 2
        assert 1 / 3 < worst / stored["error_at_corners"] < 3
    assert whole < 1e-3 and worst < 1e-2


@pytest.mark.parametrize("case", reference_cases("corners"), ids=str)
def test_the_reference_is_right_in_the_corners(case):
    job = load(case.configuration()).job
    integrator = Integrator(job.checked_force, job.operator, job.blocks)
    assert case.error(integrator.elements(case.momenta, Resolution.for_error(1e-7, case.momenta))[0]) < 1e-6


@pytest.mark.long
@pytest.mark.parametrize("case", reference_cases("corners"), ids=str)
def test_the_direct_method_is_right_in_the_corners(case):
    assert case.error_of_file(compute(case.configuration(tolerance=1e-5))) < 1e-4


def test_without_method_and_inner_settings_the_method_is_direct():
    assert load(small(inner=None)).job.method.value == "direct"
    assert load(small()).job.method.value == "recoupling"


def test_an_error_that_only_the_independent_samples_see_still_counts(monkeypatch):
    from tnf_hpc.methods.direct import pieces

    factors = pieces.spin_factors
    monkeypatch.setattr(pieces, "spin_factors", lambda *arguments: -factors(*arguments))
    assert stored_error(compute(small(method="direct"))) > 0.2


@pytest.mark.long
@pytest.mark.parametrize(("force", "J"), [("tm", "1/2"), ("tm", "7/2"), ("urbana-ix", "7/2")])
def test_direct_v_meets_the_tolerance_over_the_whole_matrix(force, J):
    job = small(force={"model": force}, operator="V", method="direct", tolerance=1e-5, inner=None)
    job |= {"basis": job["basis"] | {"J": J, "jmax": 2}, "grids": {"p": {"n": 10, "max": 5}, "q": {"n": 10, "max": 6}}}
    exact = matrices(compute(job | {"inner": {"chebyshev": 80}}))[0]
    whole = np.linalg.norm(matrices(path := compute(job))[0] - exact) / np.linalg.norm(exact)
    assert whole < 1e-5
    assert 1 / 4 < stored_error(path) / whole < 4


@pytest.mark.parametrize("momenta", [(0.1, 0.1, 4.9, 0.25), (0.5, 0.5, 5, 0.5), (0.1, 0.1, 8, 0.5), (2, 2, 5, 1)])
def test_the_reference_resolves_the_pion_pole_of_a_permuted_ket(momenta):
    job, momenta = load(small()).job, Momenta(*momenta)
    integrator, rule = Integrator(job.checked_force, job.operator, job.blocks), Resolution.for_error(1e-3, momenta)
    finer = Resolution(rule.transfers + 6, rule.angles + 10, rule.multipoles + 20, rule.configurations + 3)
    asked, exact = (integrator.elements(momenta, x)[0] for x in (rule, finer))
    assert np.linalg.norm(asked - exact) < 1e-3 * np.linalg.norm(exact)


@pytest.mark.parametrize(("J", "jmax"), [("1/2", 4), ("9/2", 1), pytest.param("9/2", 4, marks=pytest.mark.long)])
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
@pytest.mark.long
def test_a_block_that_vanishes_by_symmetry_meets_the_tolerance(method, capsys):
    contact, basis = {"model": "n2lo", "constants": {"cE": 1}}, {"J": "1/2", "parity": "+", "T": "3/2", "jmax": 1}
    assert stored_error(compute(small(force=contact, basis=basis, method=method, inner=None, tolerance=1e-6))) < 1e-6
    compute(small(force=contact, basis=basis | {"J": "5/2"}, method=method, operator="V"))
    assert ("all elements are zero" in capsys.readouterr().err) or method == "recoupling"


def test_samples_cover_every_range():
    p, q = Grid.hyperbolic(16, 10, 2), Grid.hyperbolic(16, 20, 2)
    ranges = np.searchsorted(RANGE_ENDS, sample_momenta(p, q, draw_samples(p, q, 8)).max(axis=1))
    assert np.bincount(ranges).tolist() == [2, 2, 2, 2]


def test_a_missed_tolerance_is_a_loud_warning():
    done = tnf("run", written(small(tolerance=1e-6)))
    assert "TOLERANCE MISSED" in done.stderr
    assert "error" in done.stdout


@pytest.mark.long
def test_a_tolerance_beyond_the_memory_limit_is_refused_with_what_can_be_had(tmp_path):
    job = small(inner=None, tolerance=1e-9, resources={"memory": "275 MB"})
    with pytest.raises(InputError, match=r"out of reach within 275 MB a rank.*about \d\.\de-0\d can be had"):
        compute(job)
    assert not list(tmp_path.iterdir())


def test_a_short_inner_grid_is_reported():
    job = small(inner=small()["inner"] | {"p": {"n": 7, "max": 1.0}})
    assert "inner p grid ends at 1 fm^-1, but the permutations reach" in tnf("run", written(job)).stderr


@pytest.mark.long
def test_verify_repeats_the_error_and_takes_new_samples():
    path = compute(small())
    assert tnf_json("verify", path)["error"] == pytest.approx(stored_error(path), rel=1e-9)
    first, second = (tnf_json("verify", path, *x)["blocks"][0]["error_by_range"] for x in ([], ["--samples", 3]))
    assert first != second


@pytest.mark.parametrize(("name", "index"), [("blocks/J1p_T1/matrix", (7, 2, 1, 3, 0, 2)), ("grids/q", 1)])
def test_verify_fails_on_one_changed_value(name, index):
    with h5py.File(path := compute(small()), "r+") as file:
        value = file[name][index]
        file[name][index] = np.nextafter(value, 1) if "matrix" in name else 1.001 * value
    assert name.split("/")[-1] in tnf("verify", path, status=1).stderr
