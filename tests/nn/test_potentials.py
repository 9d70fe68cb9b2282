import numpy as np
import pytest
from helpers import table

from tnf_hpc.basis.grids import Grid
from tnf_hpc.nn.builtin import POTENTIALS
from tnf_hpc.nn.local import CHARGE_SQUARED, LocalPotential, av18_electromagnetic, av18_strong, finite_size
from tnf_hpc.nn.potential import Wave, deuteron_energy

STRONG = POTENTIALS | {"av18": LocalPotential(av18_strong, 41.47)}


def wave_of(row):
    l, s, j = (int(row[key]) for key in "lsj")
    return Wave(s, j, (l + s + 1) % 2, row["pair"])


@pytest.mark.parametrize("name", ["av14", "av18", "av8p"])
def test_potentials_equal_wiringas_tables(name):
    for row in table(f"{name}_partial_waves"):
        value = STRONG[name].radial(wave_of(row), int(row["lp"]), int(row["l"]), np.array([float(row["r_fm"])]))
        assert value[0] == pytest.approx(float(row["V_MeV"]), abs=1e-7)
    for row in table(f"{name}_momentum"):
        wave = wave_of(row)
        matrix = STRONG[name].matrix(wave, np.array([float(row["pp_invfm"]), float(row["p_invfm"])]))
        value = matrix[wave.ls.index(int(row["lp"])), 0, wave.ls.index(int(row["l"])), 1]
        assert value == pytest.approx(float(row["V_MeVfm3"]), abs=1e-5)


@pytest.mark.parametrize(
    ("pair", "central"), [("np", ["C1np"]), ("nn", []), ("pp", ["C2pp", "DFpp", "VPpp"])], ids=["np", "nn", "pp"]
)
def test_electromagnetic_terms_equal_wiringas_table(pair, central):
    for row in table("av18_em"):
        r = np.array([float(row["r_fm"])])
        expected = [sum(float(row[key]) for key in central), *(float(row[f"{x}_{pair}"]) for x in ("ss", "S12", "LS"))]
        assert av18_electromagnetic(pair, r)[:, 0] == pytest.approx(expected, rel=1e-5)
        assert CHARGE_SQUARED / r + finite_size(r) == pytest.approx(float(row["C1pp"]), rel=1e-7)


@pytest.mark.parametrize(
    ("name", "energy"),
    [("av14", -2.224882), ("av18", -2.224574), ("av8p", -2.242211), ("mt-i-iii", -2.230688), ("cd-bonn", -2.223257)],
)
def test_deuterons(name, energy):
    assert deuteron_energy(POTENTIALS[name]) == pytest.approx(energy, abs=1e-5)


def test_cd_bonn_equals_machleidts_routine():
    for row in table("cd_bonn_momentum"):
        wave = wave_of(row)
        matrix = POTENTIALS["cd-bonn"].matrix(wave, np.array([float(row["pp_invfm"]), float(row["p_invfm"])]))
        value = matrix[wave.ls.index(int(row["lp"])), 0, wave.ls.index(int(row["l"])), 1]
        assert value == pytest.approx(float(row["V_MeVfm3"]), rel=1e-6)


def bar_phases(wave, k):
    """From the K matrix, by subtraction. The last is the mixing angle, if the wave has one."""
    potential, mesh, count = POTENTIALS["cd-bonn"], Grid.hyperbolic(80, 300, 2.5), len(wave.ls)
    p, poles = np.append(mesh.array, k), np.array(mesh.weights) / (k**2 - mesh.array**2)
    weights = np.append(poles * mesh.array**2, k * np.arctanh(k / 300) - k**2 * poles.sum())
    V = potential.matrix(wave, p).reshape(count * 81, -1) / potential.kinetic
    R = -np.pi / 2 * k * np.linalg.solve(np.eye(len(V)) - V * np.tile(weights, count), V)[80::81, 80::81]
    S = (np.eye(count) + 1j * R) @ np.linalg.inv(np.eye(count) - 1j * R)
    deltas = np.angle(S.diagonal()) / 2
    return np.degrees([*deltas, np.arcsin((1j * S[0, -1] * np.exp(-1j * deltas.sum())).real) / 2])


@pytest.mark.long
def test_cd_bonn_gives_its_phase_shifts():
    for row in table("cd_bonn_phases"):
        name, j = row["channel"], int(row["channel"][-1])
        s, l = (1, j - 1) if name[0] == "E" else (int(name[0]) // 2, "SPDFG".index(name[1]))
        wave = Wave(s, j, (l + s + 1) % 2)
        value, expected = (
            bar_phases(wave, float(row["q_invfm"]))[-1 if name[0] == "E" else wave.ls.index(l)],
            float(row["phase_deg"]),
        )
        # A phase beyond 90 degrees comes out 180 lower, which reverses the mixing angle.
        if name == "E1" and bar_phases(wave, float(row["q_invfm"]))[0] < 0 and float(row["Tlab_MeV"]) < 30:
            value = -value
        assert abs((value - expected + 90) % 180 - 90) < 1e-3, row
