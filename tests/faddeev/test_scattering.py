from functools import cache

import numpy as np
import pytest
from helpers import compute, small, table

from tnf_hpc import TnfError, scatter
from tnf_hpc.basis.angular import gauss
from tnf_hpc.faddeev.scattering.gmres import solve_linear
from tnf_hpc.faddeev.scattering.mesh import free_weights

pytestmark = pytest.mark.filterwarnings("ignore:--max-J", "ignore:.*raise --mesh")
LONG = pytest.mark.long
TM = {
    "force": {"model": "tm"},
    "operator": "V(1+P)",
    "basis": {"J": "1/2..5/2", "parity": "both", "T": "1/2", "jmax": 2},
    "grids": {"p": {"n": 20, "max": 12, "mid": 2}, "q": {"n": 18, "max": 13, "mid": 1.8}},
}
FORCES = ["none", pytest.param("tm", marks=LONG)]


def rows(name, force):
    return [row for row in table(name) if row["force"] == force]


def detectors(row):
    return ",".join(row[key] for key in ("pair", "theta1", "theta2", "phi12"))


@cache
def av14(force):
    angles = [float(row["theta_cm_deg"]) for row in rows("nd_elastic", force)]
    breakup = [detectors(row) for row in rows("nd_breakup", force)]
    options = {"nn": "av14", "energy": 10.3, "jmax": 2, "max_J": "15/2", "angles": angles, "breakup": breakup}
    return scatter(TM if force == "tm" else None, **options)[0]


@pytest.mark.parametrize("force", FORCES)
def test_av14_at_10_mev_equals_the_reference(force):
    result = av14(force)
    blocks = {(block.two_J, block.parity): block for block in result.blocks}
    for row in rows("nd_s_matrix", force):
        block = blocks[int(row["two_J"]), int(row["parity"])]
        bra, ket = (block.channels.index((int(row["lambda" + x]), int(row["two_I" + x]))) for x in ("", "_ket"))
        assert abs(block.s_matrix[bra, ket] - complex(float(row["re"]), float(row["im"]))) < 2e-3
    assert result.error < 1e-3 and not result.warnings
    assert result.total_mb == pytest.approx(1034.3 if force == "tm" else 1032.8, rel=1e-3)

    expected = rows("nd_elastic", force)
    for name in list(expected[0])[2:]:
        bounds = {"rel": 5e-3} if name == "dsigma_mb_sr" else {"abs": 2e-3}
        assert result.elastic[name] == pytest.approx([float(row[name]) for row in expected], **bounds)

    for row, curve in zip(rows("nd_breakup", force), result.breakup, strict=True):
        S = curve.table["S_mev"]
        fine = np.linspace(0, S[-1], 20_000)
        along = {name: np.interp(fine, S, values) for name, values in curve.table.items()}
        at = np.hypot(along["E1_mev"] - float(row["E1_mev"]), along["E2_mev"] - float(row["E2_mev"])).argmin()
        assert along["d5sigma"][at] == pytest.approx(float(row["d5sigma"]), rel=1e-2)
        assert [along["Ay"][at], along["Ay_d"][at]] == pytest.approx([float(row["Ay"]), float(row["Ay_d"])], abs=2e-3)

    if force == "none":
        assert result.breakup_mb == pytest.approx(result.total_mb - result.elastic_mb, rel=1e-3)
        check_spin_identities(result)


def check_spin_identities(result):
    """What time reversal, the trace of P_ab and parity demand, of observables that have no reference value."""
    e, theta = result.elastic, np.radians(result.elastic["theta_cm_deg"])
    assert e["Knd_y_y"] == pytest.approx(e["Kdn_y_y"], abs=1e-4)
    assert e["Axx"] + e["Ayy"] + e["Azz"] == pytest.approx(0 * theta, abs=1e-12)
    # Between the centre-of-mass axes of the incoming and the outgoing neutron, K_x^z′ = -K_z^x′.
    turn = theta - np.arctan2(np.sin(theta), np.cos(theta) + 0.5)
    x_to_z = np.cos(turn) * e["Knn_x_z"] + np.sin(turn) * e["Knn_x_x"]
    z_to_x = np.cos(turn) * e["Knn_z_x"] - np.sin(turn) * e["Knn_z_z"]
    assert x_to_z == pytest.approx(-z_to_x, abs=1e-4)
    for curve in result.breakup:
        forbidden = max(abs(curve.table[name]).max() for name in ("Ax", "Az", "Az_d", "Cxy", "Kn1_x_y", "Kd2_y_z"))
        assert (forbidden < 1e-9) == (curve.phi12 == 180)


@pytest.mark.parametrize(
    ("energy", "published"), [(14.1, [(105.49, 0.4649), (68.95, 0.9782)]), (42, [(41.35, 0.5022), (37.71, 0.9033)])]
)
def test_malfliet_tjon_equals_friar_et_al(energy, published):
    """Phys. Rev. C 42, 1838 and 51, 2356."""
    (result,) = scatter(nn="mt-i-iii", energy=energy, jmax=1, max_J="3/2")
    for block, name, (delta, eta) in zip(result.blocks[::2], ("2S1/2", "4S3/2"), published, strict=True):
        phase = block.phases_deg[name]
        assert phase.real % 180 == pytest.approx(delta, abs=0.05)
        assert np.exp(-2 * np.radians(phase.imag)) == pytest.approx(eta, abs=1e-3)


def test_the_malfliet_tjon_scattering_lengths():
    (result,) = scatter(nn="mt-i-iii", energy=0, jmax=1)
    assert (result.doublet_fm, result.quartet_fm) == pytest.approx((0.702, 6.441), abs=0.005)
    assert result.total_mb == pytest.approx(40 * np.pi * (0.702**2 + 2 * 6.441**2) / 3, rel=1e-3)


@pytest.mark.parametrize("energy", [0.01, 3, 3.33])
def test_below_the_threshold_the_s_matrix_is_unitary_and_follows_from_its_phases(energy):
    for block in scatter(nn="av18", energy=energy, jmax=1, max_J="3/2")[0].blocks:
        S = block.s_matrix
        assert abs(S @ S.conj().T - np.eye(len(S))).max() < 1e-4
        deltas = [value for name, value in block.phases_deg.items() if "/" in name]
        assert np.exp(2j * np.radians(np.real(deltas))).sum() == pytest.approx(np.trace(S), abs=1e-4)


@pytest.mark.long
def test_each_pair_has_its_own_final_state_interaction():
    """With T = 3/2 the nn peak falls as the square of its scattering length, and the np peak stays."""
    options = {"energy": 13, "jmax": 1, "max_J": "5/2", "breakup": ["nn,fsi,39", "np,fsi,39"]}
    dependent, plain = (scatter(nn=name, **options)[0] for name in ("cd-bonn", "cd-bonn-np"))

    def peak(result, index):
        table = result.breakup[index].table
        return table["d5sigma"][abs(13 - 2.2233 - 2 * table["E1_mev"] - table["E2_mev"]) < 0.3].max()

    assert peak(dependent, 0) / peak(plain, 0) == pytest.approx(1, abs=0.06)
    assert peak(dependent, 1) / peak(plain, 1) == pytest.approx((18.968 / 23.738) ** 2, abs=0.06)
    assert dependent.breakup_mb == pytest.approx(dependent.total_mb - dependent.elastic_mb, rel=1e-2)


def test_named_geometries_pass_through_their_points():
    names = ["nn,space-star", "np,qfs", "np,qfs,30", "nn,collinear"]
    (result,) = scatter(nn="mt-i-iii", energy=13, jmax=1, max_J="1/2", breakup=names, qfs="np", mesh=(24, 10, 14, 7))
    available = 13 - 2.23069
    for curve, third in zip(result.breakup, [available / 3, 0, 0, 13 / 9], strict=True):
        assert abs(available - curve.table["E1_mev"] - curve.table["E2_mev"] - third).min() < 0.03
        steps = np.hypot(np.diff(curve.table["E1_mev"]), np.diff(curve.table["E2_mev"]))
        assert np.median(steps) == pytest.approx(curve.table["S_mev"][1], rel=1e-3)
    assert result.qfs["np"]["E1_mev"] + result.qfs["np"]["E2_mev"] == pytest.approx(available, abs=5e-3)


@pytest.mark.long
def test_a_split_file_with_new_constants_equals_its_configuration():
    job = small(grids={k: {"n": 8, "max": 4} for k in "pq"}, force={"model": "1.8/2.0"})
    split = compute(job | {"force": {"model": "1.8/2.0", "regulator": "none"}, "output": {"split_terms": True}})
    options = {"nn": "av14", "energy": 5, "max_J": "1/2", "constants": {"cD": -2}}
    with pytest.warns(UserWarning):
        (stored,), (free,) = scatter(split, nonlocal_regulator=("2 fm^-1", 4), **options), scatter(job, **options)
    assert abs(stored.blocks[0].s_matrix - stored.without_force.blocks[0].s_matrix).max() > 1e-2
    assert abs(stored.blocks[0].s_matrix - free.blocks[0].s_matrix).max() < 1e-4
    assert (stored.blocks[1].s_matrix == stored.without_force.blocks[1].s_matrix).all()


@LONG
def test_the_three_operators_give_the_same_force():
    """Cut to jmax they differ, but for a force that is weak and long-ranged not by much."""
    job = small(force={"model": "tm99", "cutoff": "2 m_pi"}, grids={k: {"n": 12, "max": 8, "mid": 1.5} for k in "pq"})
    job |= {"basis": job["basis"] | {"jmax": 3}, "inner": None, "tolerance": 1e-2}
    effects = []
    for operator in ("V(1+P)", "V", "(1+P)V(1+P)"):
        (result,) = scatter(job | {"operator": operator}, nn="av14", energy=0)
        effects.append(result.doublet_fm - result.without_force.doublet_fm)
    assert effects[1:] == pytest.approx([effects[0]] * 2, rel=0.05)


@LONG
def test_both_methods_give_the_same_s_matrix():
    job = TM | {
        "basis": TM["basis"] | {"J": "1/2", "parity": "+"},
        "grids": {k: {"n": 14, "max": 10, "mid": 1.8} for k in "pq"},
    }
    options = {"nn": "av14", "energy": 10.3, "max_J": "1/2"}
    direct, recoupled = (scatter(x, **options)[0] for x in (compute(job | {"tolerance": 2e-3}), job))
    assert abs(direct.blocks[0].s_matrix - recoupled.blocks[0].s_matrix).max() < 1e-3


@pytest.mark.long
def test_the_estimated_error_covers_the_true_one_and_a_coarse_mesh_gets_a_warning():
    options = {"nn": "av14", "energy": 65, "jmax": 1, "max_J": "1/2"}
    exact = scatter(mesh=(48, 26, 28, 12), **options)[0].blocks[0].s_matrix
    with pytest.warns(UserWarning, match="raise --mesh"):
        (coarse,) = scatter(mesh=(20, 9, 12, 6), **options)
    for result, factor in (coarse, 2), (scatter(**options)[0], 1):
        assert abs(result.blocks[0].s_matrix - exact).max() < factor * result.error
    assert "--max-J 1/2 is too small" in coarse.warnings[-1]


@pytest.mark.parametrize("x0", [-3, -0.4, 0.97, 1.02])
def test_the_weights_in_x_integrate_polynomials_against_the_pole(x0):
    q, q_ket, x = 0.6, 0.8, gauss(9)[0]
    logarithm = np.log(abs((x0 + 1) / (x0 - 1))) - 1j * np.pi * (abs(x0) < 1)
    weights = free_weights(q**2 + q_ket**2 + q * q_ket * x0, q, np.array([q_ket]), 9)[0]
    assert weights @ x**2 == pytest.approx((x0**2 * logarithm - 2 * x0) / (q * q_ket), rel=1e-6)


def test_a_solve_that_does_not_converge_is_an_error():
    source = np.eye(1, 500, dtype=complex)
    assert solve_linear(lambda x: 0.5 * np.roll(x, 1), source, 1e-9)[0, :20] == pytest.approx(
        0.5 ** np.arange(20), abs=1e-8
    )
    with pytest.raises(TnfError, match="did not converge"):
        solve_linear(lambda x: 3 * np.roll(x, 1), source, 1e-9)
