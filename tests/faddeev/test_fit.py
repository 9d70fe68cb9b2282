"""The reduced bases against the full solvers, which have none, and the minima against closed forms."""

import math
from pathlib import Path

import numpy as np
import pytest
from helpers import compute, small

from tnf_hpc import fit, scatter, triton
from tnf_hpc.faddeev.fit.datum import Datum
from tnf_hpc.faddeev.fit.minima import ChiSquare
from tnf_hpc.faddeev.scattering.subspace import Subspace

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(raise --mesh|raise the meshes|finer --mesh|--max-J|no force in|T=3/2)"
)
JOB = small(force={"model": "1.8/2.0"}, grids={k: {"n": 8, "max": 3} for k in "pq"})
TRITON, MESH = {"nn": "av14", "mesh": (20, 14, 10)}, (20, 10, 14, 7)
KNOWN = {"cD": 1.3, "cE": 0.4}


def energy(job, constants=None, **options):
    return triton(job, constants=constants, **TRITON | options).energy


@pytest.mark.long
def test_the_curve_gives_the_triton_and_names_a_point_without_a_cE():
    with pytest.warns(UserWarning, match="no cE from -10 to 10 gives the triton -8.482 MeV at cD = -50$"):
        curve = fit(JOB, cD=[20, -50, -3], **TRITON)
    assert np.isnan(curve.cE[1]) and not curve.failure
    for index in (0, 2):
        assert energy(JOB, {"cD": curve.cD[index], "cE": curve.cE[index]}) == pytest.approx(-8.482, abs=3e-4)


@pytest.mark.long
def test_a_local_regulator_far_out_has_two_cE():
    inner = {"jmax": 3, "p": {"n": 10}, "q": {"n": 10}, "nx": 8}
    job = small(force={"model": "em500-local-500"}, grids={k: {"n": 8, "max": 6} for k in "pq"}, inner=inner)
    with pytest.warns(UserWarning, match="two solutions for cE at cD = 42.4;"):
        curve = fit(job, cD=[0, 42.4], energy_mev=-8.412, **TRITON)
    assert np.isnan(curve.other_cE[0]) and curve.other_cE[1] < curve.cE[1] - 1
    energies = [energy(job, {"cD": 42.4, "cE": cE}) for cE in (curve.cE[1], curve.other_cE[1])]
    assert energies == pytest.approx([-8.412] * 2, abs=5e-4)


def test_an_energy_out_of_reach_has_no_solution():
    with pytest.warns(UserWarning, match="no solution"):
        curve = fit(JOB, cD=0.5, energy_mev=-2.4, **TRITON)
    assert np.isnan(curve.cE).all() and not curve.solutions


@pytest.mark.long
def test_a_doublet_length_gives_its_constants_back():
    (made,) = scatter(JOB, nn="av14", energy=0, mesh=MESH, constants=KNOWN)
    datum = {"doublet": (made.doublet_fm, 0.007), "scattering_mesh": MESH}
    result = fit(JOB, cD=[-4, 1.3, 5], energy_mev=energy(JOB, KNOWN), **datum, **TRITON)
    (found,) = result.solutions
    assert result.doublet_fm[1] == pytest.approx(made.doublet_fm, abs=1e-4)
    assert (found.cD, found.cE) == (pytest.approx(1.3, abs=0.01), pytest.approx(0.4, abs=2e-3))


@pytest.mark.long
def test_cross_sections_give_their_constants_back_and_chi2_grows_by_one_over_the_uncertainty():
    job = JOB | {"basis": {"J": "1/2..3/2", "parity": "+", "T": "1/2", "jmax": 2}}
    job |= {"force": {"model": "n2losat"}, "grids": {k: {"n": 8, "max": 3.6} for k in "pq"}}
    job["inner"] = {"jmax": 3, "p": {"n": 11}, "q": {"n": 11}, "nx": 8}

    def cross_sections(constants):
        (x,) = scatter(job, nn="cd-bonn", energy=65, max_J="3/2", mesh=MESH, angles=[70, 120, 150], constants=constants)
        return x.elastic["dsigma_mb_sr"]

    made, aim = cross_sections(KNOWN), {"energy_mev": energy(job, KNOWN, nn="cd-bonn"), **TRITON, "nn": "cd-bonn"}
    rows = [f"65,dsigma_mb_sr,{angle},{x},{x / 200}" for angle, x in zip([70, 120, 150], made, strict=True)]
    others = ["65,dsigma_mb_sr,10,1,0.01", "70,dsigma_mb_sr,120,9,0.01", "65,Ay,120,-0.5,0.01"]
    Path("data.csv").write_text("\n".join(["e_lab_mev,observable,theta_cm_deg,value,error", *rows, *others]))
    datum = {"data": "data.csv", "data_energy": 65, "data_angles": (30, 180), "max_J": "3/2", "scattering_mesh": MESH}
    (found,) = fit(job, cD=[-4, 5], **datum, **aim).solutions
    assert (found.cD, found.cE) == (pytest.approx(1.3, abs=0.01), pytest.approx(0.4, abs=2e-3))
    (edge,) = fit(job, cD=found.cD_interval[1], **aim).solutions
    assert (((cross_sections({"cD": edge.cD, "cE": edge.cE}) / made - 1) * 200) ** 2).sum() == pytest.approx(
        1, abs=0.03
    )
    assert found.cD_uncertainty == pytest.approx(edge.cD - found.cD, rel=0.1)
    assert found.cE_uncertainty == pytest.approx(edge.cE - found.cE, rel=0.1)


@pytest.mark.long
def test_the_error_is_about_the_distance_to_a_far_finer_result():
    job = JOB | {"inner": {"jmax": 4, "p": {"n": 12}, "q": {"n": 12}, "nx": 10}}
    finer = JOB | {"inner": {"jmax": 7, "p": {"n": 20}, "q": {"n": 20}, "nx": 16}}
    result, better = fit(job, cD=[-3, 3], **TRITON), fit(finer, cD=[-3, 3], nn="av14")
    assert 0.02 < abs(result.cE - better.cE).max() / result.cE_error.max() < 1


@pytest.mark.long
def test_a_split_file_gives_a_section_that_holds_the_flags_and_reproduces_the_fit():
    split = compute(JOB | {"force": {"model": "1.8/2.0", "regulator": "none"}, "output": {"split_terms": True}})
    (found,) = fit(split, cD=-0.5, constants={"C3": -4}, nonlocal_regulator=("2.2 fm^-1", 4), **TRITON).solutions
    assert found.force["constants"]["c3"] == -4
    assert energy(JOB | {"force": found.force}) == pytest.approx(-8.482, abs=2e-4)


@pytest.mark.long
def test_two_cutoffs_or_none():
    """The force repels at first, and binds only with a higher cutoff."""
    job = small(grids={k: {"n": 8, "max": 8} for k in "pq"}, inner={"jmax": 3, "p": {"n": 10}, "q": {"n": 10}, "nx": 8})
    aim = (energy(job | {"force": {"model": "tm", "cutoff": "3 m_pi"}}) + energy(None, jmax=1)) / 2
    with pytest.warns(UserWarning, match="there are two solutions"):
        result = fit(job, cutoff=[1.5, 3, 6], energy_mev=aim, **TRITON)
    assert [energy(job | {"force": x.force}) for x in result.solutions] == pytest.approx([aim] * 2, abs=2e-4)
    with pytest.warns(UserWarning, match="no solution for cutoffs from 3 to 4 m_pi"):
        assert not fit(job, cutoff=[3, 4], **TRITON).solutions


def chi_square(model, value, error):
    cD = np.linspace(-3, 3, 33)
    datum = Datum(0, np.empty(0), np.array(value), np.array(error))
    return ChiSquare(cD, np.array([model(x) for x in cD]), datum)


def test_a_parabola_meets_one_value_twice_or_never():
    first, second = chi_square(lambda x: [x * x], [4], [0.2]).minima()
    assert (first.cD, second.cD, second.uncertainty) == pytest.approx((-2, 2, 0.05))
    assert second.interval == pytest.approx((math.sqrt(3.8), math.sqrt(4.2)))
    assert not chi_square(lambda x: [x * x], [-0.3], [0.2]).minima()
    assert not chi_square(lambda x: [x * x], [10], [0.2]).minima()
    assert chi_square(lambda x: [x * x], [8.9], [0.2]).minima()[1].interval[1] is None


def test_a_pole_is_not_taken_for_a_solution():
    chi2 = chi_square(lambda x: [1 / (x + 1.03) + x], [2.33], [0.05])
    assert [minimum.cD for minimum in chi2.minima()] == pytest.approx([2], abs=1e-3)
    assert chi2.unresolved() and all(abs(cD + 1.03) < 0.7 for cD in chi2.unresolved())


def test_straight_lines_give_the_weighted_mean():
    def lines(offset):
        return chi_square(lambda x: [x + offset, 2 * x], [1, 1], [0.3, 0.8])

    (found,) = lines(0).minima()
    assert (found.cD, found.uncertainty, found.chi2) == pytest.approx((0.82, 0.24, 1))
    assert lines(0).shift(found.cD, lines(0.1)) == pytest.approx(0.064)


@pytest.mark.parametrize(("error", "count"), [(10, 2), (1, 1)])
def test_a_second_minimum_counts_unless_the_data_exclude_it(error, count):
    minima = chi_square(lambda x: [x * x, x], [4, 2], [0.2, error]).minima()
    assert len(minima) == count and minima[0].cD == pytest.approx(2)


def test_the_directions_of_a_force_stay_orthogonal_through_many_small_steps():
    random, subspace = np.random.default_rng(0), Subspace(lambda columns: 2 * columns)
    columns = random.normal(size=(1, 60, 1))
    for _ in range(30):
        columns = columns + 1e-3 * random.normal(size=columns.shape)
        assert subspace.extended(columns) == pytest.approx(2 * columns, abs=1e-10)
