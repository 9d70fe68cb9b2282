import numpy as np
import pytest
from helpers import CONFIGS, tnf_json

import tnf_hpc
from tnf_hpc.api.bound_state import NucleusChoices, solve_triton
from tnf_hpc.api.sources import ForceChanges
from tnf_hpc.faddeev.nucleus import Nucleus
from tnf_hpc.faddeev.triton import default_mesh, solve
from tnf_hpc.nn.coulomb import Coulomb
from tnf_hpc.nn.local import LocalPotential

COARSE = (28, 18, 14)
HBARC, MASSES = 197.3269804, {"p": 938.272, "n": 939.565}
DEPTHS, RANGE = {"np": -60.0, "nn": -45.0, "pp": -48.0}, 1.6  # of a Gaussian well that knows no spin


def in_gaussians(nucleons):
    """The energy, the Coulomb energy and each nucleon's radius, by the variational method in coordinate space.

    The nucleons are told apart, so there is no isospin, no permutation and no partial wave. The basis is
    exp(-x·Ax/2) in x = (r1 - r3, r2 - r3).
    """
    masses, pairs = np.array([MASSES[x] for x in nucleons]), {(0, 1): [1, -1], (0, 2): [1, 0], (1, 2): [0, 1]}
    widths = np.exp(np.random.default_rng(0).uniform(-5, 0.7, (250, 3)))
    A = np.einsum("nk,ki,kj->nij", widths, *[list(pairs.values())] * 2)
    inverse = np.linalg.inv(A[:, None] + A)
    overlap = np.linalg.det(2 * inverse @ A) ** 0.75
    overlap *= overlap.T
    H = 1.5 * HBARC**2 * np.einsum("aij,abjk,bkl,li->ab", A, inverse, A, np.diag(1 / masses[:2]) + 1 / masses[2])
    coulomb = 0 * H
    for (i, j), w in pairs.items():
        variance, pair = inverse @ w @ w, "".join(sorted(nucleons[i] + nucleons[j]))
        H += DEPTHS[pair] * (1 + 2 * variance / RANGE**2) ** -1.5
        coulomb += (pair == "pp") * HBARC / 137.036 * np.sqrt(2 / (np.pi * variance))
    norms, vectors = np.linalg.eigh(overlap)
    basis = vectors[:, norms > 1e-10] / np.sqrt(norms[norms > 1e-10])
    energies, states = np.linalg.eigh(basis.T @ ((H + coulomb) * overlap) @ basis)
    density = np.outer(*[basis @ states[:, 0]] * 2) * overlap
    radii = [np.sqrt(3 * (density * (inverse @ w @ w)).sum()) for w in np.eye(3, 2) - masses[:2] / masses.sum()]
    return energies[0], (density * coulomb).sum(), dict(zip(nucleons, radii, strict=True))


@pytest.mark.parametrize(
    ("nucleons", "coulomb"), [pytest.param("nnp", Coulomb.NONE, marks=pytest.mark.long), ("ppn", Coulomb.POINT)]
)
def test_both_nuclei_equal_a_calculation_without_isospin(nucleons, coulomb):
    def well(s, t, pair, r):
        return np.outer([1, 0, 0, 0, 0], DEPTHS[pair] * np.exp(-((r / RANGE) ** 2)))

    potential = LocalPotential(well, HBARC**2 * (1 / MASSES["p"] + 1 / MASSES["n"]) / 2, True, p_max=7, ends=True)
    ours = solve(potential, None, 4, default_mesh(potential, 40, 32), 12, Nucleus(nucleons[:2], coulomb, True))
    energy, coulomb_energy, radii = in_gaussians(nucleons)
    assert abs(ours.mass_difference_energy) > 3e-3
    assert (ours.energy, ours.hamiltonian, ours.coulomb_energy) == pytest.approx(
        (energy, energy, coulomb_energy), abs=2e-4
    )
    assert ours.radii == pytest.approx({"proton": radii["p"], "neutron": radii["n"]}, abs=2e-5)


@pytest.mark.filterwarnings("ignore:<H> differs")
def test_the_flags_reach_the_solver():
    flags = ["--nucleus", "3He", "--coulomb", "point", "--mass-difference", "--no-t32"]
    result = tnf_json("triton", "--nn", "av14", "--jmax", 1, "--mesh", "16,12,8", *flags)
    assert (result["nucleus"], result["coulomb"], result["channels"]) == ("3He", "point", 10)
    same = tnf_hpc.triton(
        nn="av14", jmax=1, mesh=(16, 12, 8), nucleus="3He", coulomb="point", mass_difference=True, t32=False
    )
    assert (result["energy_mev"], result["coulomb_mev"], result["mass_difference_mev"]) == pytest.approx(
        (same.energy, same.coulomb_energy, same.mass_difference_energy)
    )
    assert result["radii_fm"] == pytest.approx(same.radii)


def test_av18_gives_noggas_helium():
    """Nogga et al., Phys. Rev. C 65, 054003, table II, which is good to 2 keV."""
    helium = tnf_hpc.triton(nn="av18", nucleus="³He", mass_difference=True, jmax=6, mesh=COARSE)
    assert (helium.nucleus, helium.coulomb) == ("3He", "finite-size")
    assert helium.energy == pytest.approx(-6.917, abs=2e-3)


@pytest.mark.long
@pytest.mark.parametrize(
    ("nn", "nucleus", "energy", "tolerance"),
    [("av18", "3H", -7.628, 0.002), ("cd-bonn", "3H", -8.013, 0.02), ("cd-bonn", "3He", -7.288, 0.02)],
)
def test_noggas_other_values_without_a_force(nn, nucleus, energy, tolerance):
    ours = tnf_hpc.triton(nn=nn, nucleus=nucleus, mass_difference=True, jmax=6, mesh=(36, 22, 16))
    assert ours.energy == pytest.approx(energy, abs=tolerance)


@pytest.mark.long
def test_noggas_helium_with_urbana_ix():
    changes = ForceChanges(assignments=["force={model: urbana-ix}", "inner={jmax: 7, p: {n: 18}, q: {n: 18}, nx: 12}"])
    warnings, choices = [], NucleusChoices("3He", mass_difference=True)
    helium = solve_triton(CONFIGS / "triton.yaml", "av18", 5, "28,18,14", None, changes, warnings.append, choices)
    assert helium.energy == pytest.approx(-7.739, abs=0.02)
    assert "no T=3/2 block" in " ".join(warnings)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:<H> differs")
def test_without_the_coulomb_force_helium_mirrors_the_triton():
    common = {"nn": "mt-i-iii", "jmax": 1, "mesh": (16, 12, 8)}
    triton, mirror = tnf_hpc.triton(**common), tnf_hpc.triton(nucleus="He3", coulomb="none", **common)
    assert mirror.energy == pytest.approx(triton.energy, abs=1e-9)
    assert mirror.radii == pytest.approx({"proton": triton.radii["neutron"], "neutron": triton.radii["proton"]})
    pure, mixed = (tnf_hpc.triton(nucleus="3he", t32=t32, **common) for t32 in (False, True))
    assert pure.probabilities["T=3/2"] == 0 < mixed.probabilities["T=3/2"]
    assert 0 < pure.energy - mixed.energy < 2e-3


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"nucleus": "4He"}, "--nucleus: '4He' is not known"),
        ({"coulomb": "point"}, "the triton has one proton"),
        ({"nucleus": "3He", "coulomb": "pont"}, "did you mean 'point'"),
    ],
)
def test_impossible_choices_are_refused(choices, message):
    with pytest.raises(tnf_hpc.InputError, match=message):
        tnf_hpc.triton(nn="av14", **choices)
