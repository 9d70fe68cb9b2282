from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import tnf, tnf_json

from tnf_hpc import InputError
from tnf_hpc.api.potentials import potential_named
from tnf_hpc.basis.grids import Grid
from tnf_hpc.nn.builtin import POTENTIALS
from tnf_hpc.nn.potential import Wave

COARSE = ["--mesh", "28,18,14"]


def write_tables(phase=1, end=30, factor=1, unit=1, potential=POTENTIALS["av14"]):
    k = Grid.hyperbolic(70, end, min(3, end / 2)).array
    Path("tables").mkdir()
    for label, wave in {
        "1S0": (0, 0, 1),
        "3P0": (1, 0, 1),
        "1P1": (0, 1, 0),
        "3S1": (1, 1, 0),
        "3P1": (1, 1, 1),
    }.items():
        V = potential.matrix(Wave(*wave), k) * np.pi / 2 / potential.kinetic
        V *= factor * np.where(np.eye(len(V)), 1, phase)[:, None, :, None]
        columns = np.column_stack(
            [np.repeat(unit * k, 70), np.tile(unit * k, 70), V.transpose(1, 3, 0, 2).reshape(70 * 70, -1)]
        )
        np.savetxt(f"tables/vnn_{label}_kvnn_06.out", columns)


@pytest.mark.parametrize("phase", [pytest.param(1, marks=pytest.mark.long), -1])
def test_tables_give_the_potential_that_they_were_made_from(phase):
    write_tables(phase)
    potential = POTENTIALS["av14"]
    common = ["--jmax", 1, *COARSE]
    result = tnf_json("triton", "--nn", "tables", "--hbar2-over-m", potential.kinetic, "--save", "psi.h5", *common)
    assert result["energy_mev"] == pytest.approx(
        tnf_json("triton", "--nn", "av14", "--save", "own.h5", *common)["energy_mev"], abs=1e-3
    )
    with h5py.File("psi.h5") as tabulated, h5py.File("own.h5") as own:
        assert np.vdot(tabulated["wave_function"][5], own["wave_function"][5]) > 0  # a D wave
    assert "no table vnn_1D2" in tnf("triton", "--nn", "tables", status=2).stderr


def findings():
    found = []
    try:
        potential_named("tables", Path(), 41.473, found.append)
    except InputError as error:
        found.append(f"refused: {error}")
    return " ".join(found)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, "np also stands for nn"),
        ({"factor": np.pi / 2}, "Check the units"),
        ({"factor": 26.4}, "refused: "),
        ({"unit": 197.33}, "is that in MeV"),
        ({"end": 6}, "at 6 fm^-1"),
        ({"end": 4}, "at 4 fm^-1"),
    ],
)
def test_senseless_tables_are_named(changes, message):
    write_tables(**changes)
    assert message in findings()
    assert changes or "deuteron" not in findings()


def test_a_soft_potential_may_end_early():
    class Soft:
        """Separable, in the deuteron's s wave alone, and as strong as binds it by 2.2246 MeV."""

        kinetic = 41.473

        def matrix(self, wave, p):
            mesh = Grid.hyperbolic(60, 6)
            strength = 1 / (
                mesh.weights @ (mesh.array**2 * np.exp(-2 * mesh.array**2) / (2.2246 + 41.473 * mesh.array**2))
            )
            matrix = np.zeros((len(wave.ls), len(p)) * 2)
            matrix[0, :, 0] = -strength * np.outer(np.exp(-(p**2)), np.exp(-(p**2))) * (wave == (1, 1, 0, "np"))
            return matrix

    write_tables(end=3.5, potential=Soft())
    assert "end at" not in findings() and "deuteron" not in findings()
