"""The N3LO and semilocal forces and the subleading contacts."""

import re
from functools import reduce

import h5py
import numpy as np
import pytest
from helpers import OPERATORS, compute, distance, force_section, matrices, small, table, tnf
from scipy.integrate import quad

from tnf_hpc import InputError, ResultFile, force_operator
from tnf_hpc.basis.spin import cross, dot, sigma
from tnf_hpc.config.load import load
from tnf_hpc.forces.checks import check_force
from tnf_hpc.forces.chiral import Scales, subtraction
from tnf_hpc.forces.contacts import CONTACTS
from tnf_hpc.forces.evaluation import evaluate
from tnf_hpc.forces.models import MODELS
from tnf_hpc.forces.n3lo import TOPOLOGIES, shifts

ROWS = table("n3lo_values") + table("sms_contact_values")
ISOSPINS = {
    "1": np.eye(8),
    "t2.t3": dot(sigma(2), sigma(3)),
    "t1.t2": dot(sigma(1), sigma(2)),
    "t1.t3": dot(sigma(1), sigma(3)),
    "X": dot(sigma(1), cross(sigma(2), sigma(3))),
}
BRA, KET = (
    reduce(np.kron, [[z, 1] for z in state])
    for state in ((0.3 + 0.4j, -0.7 + 0.2j, 0.5 - 0.9j), (-0.6 + 0.1j, 0.8 + 0.5j, 0.2 - 0.3j))
)


@pytest.mark.parametrize("name", dict.fromkeys(row["force"] for row in ROWS))
def test_reference_values(name):
    terms, cases = load(small(force=force_section(name))).job.checked_force, {}
    for row in ROWS:
        if row["force"] == name:
            cases.setdefault(tuple(row.values())[1:14], {})[row["isospin"]] = float(row["real"]) + 1j * float(
                row["imag"]
            )
    for (operator, *vectors), expected in cases.items():
        p, q, p_ket, q_ket = np.array(vectors, float).reshape(4, 3)
        dp, dq, mean_p, mean_q = p - p_ket, q - q_ket, (p + p_ket) / 2, (q + q_ket) / 2
        momenta = dp - dq / 2, -dp - dq / 2, mean_p - mean_q / 2, -mean_p - mean_q / 2
        V = sum(evaluate(terms, *momenta, middle) for middle in ((1,) if operator == "V" else (1, 2, 3)))
        isospin = np.einsum("a,aibj,b->ij", BRA.conj(), V.reshape(8, 8, 8, 8), KET)
        values = [np.vdot(x, isospin) / np.vdot(x, x) for x in ISOSPINS.values()]
        wanted = [expected.get(key, 0) for key in ISOSPINS]
        assert values == pytest.approx(wanted, abs=1e-6 * np.abs(wanted).max())


def test_the_shifts_and_the_subtraction_are_the_published_ones():
    scales = Scales.of(MODELS["n3lo"].parameters)
    assert list(shifts(scales).values()) == pytest.approx([-0.1338, 0.8907, -0.8907], abs=5e-5)
    assert subtraction(138.039, 450) == pytest.approx(-0.29549947, abs=1e-8)


def test_the_subtraction_makes_the_pion_exchange_vanish_at_the_origin():
    C = subtraction(0.7, 2.0)
    assert abs(quad(lambda q: q * q * (q * q / (3 * (q * q + 0.49)) + C) * np.exp(-q * q / 4), 0, 30)[0]) < 1e-10


def test_the_shifts_are_a_change_of_the_c_i():
    none = dict.fromkeys(TOPOLOGIES, 0)
    moved = shifts(Scales.of(MODELS["n3lo"].parameters))
    sections = {"model": "n3lo", "constants": none | {"shifts": 1}}, {"model": "n2lo", "constants": moved}
    momenta = np.random.default_rng(0).normal(size=(2, 3))
    assert distance(*(evaluate(load(small(force=x)).job.checked_force, *momenta) for x in sections)) < 1e-13


def test_the_contacts_have_the_symmetries_and_warn_of_their_standing():
    loaded = load(small(force={"model": "n2lo", "constants": dict.fromkeys(CONTACTS, 1)}))
    check_force(loaded.job.force)
    (warning,) = (x for x in loaded.warnings if "not confirmed" in x)
    assert "cE2, cE3, cE4, cE5, cE6, cE8" in warning and "cE1," not in warning
    assert "cE1" not in load(small(force={"model": "1.8/2.0"})).job.configuration["force"]["constants"]


@pytest.mark.parametrize(
    ("section", "cause"),
    [
        ({"model": "n2lo-sms", "constants": {"cD": 1}}, "needs a cutoff"),
        ({"model": "sms-450", "cutoff": 450}, "unit"),
        ({"model": "sms-450", "regulator": {"local": {"cutoff": "500 MeV", "power": 2}}}, "its own local regulator"),
        ({"model": "tm", "constants": {"cE1": 1}}, "cE1"),
    ],
)
def test_a_senseless_section_is_refused(section, cause):
    with pytest.raises(InputError, match=cause):
        load(small(force=section))


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize("force", [{"model": "sms-450"}, {"model": "sms-450", "constants": {"cE7": 3}}], ids=str)
@pytest.mark.long
def test_a_configuration_acts_as_its_file_does(force, operator):
    job = small(force=force, operator=operator, inner=None, tolerance=1e-4, grids={k: {"n": 4, "max": 2} for k in "pq"})
    matrix, applied = matrices(compute(job))[0], force_operator(job)
    vector = np.random.default_rng(0).normal(size=applied.shape[1])
    assert distance(applied @ vector, matrix.reshape(applied.shape) @ vector) < 3e-4


@pytest.mark.long
def test_a_split_n3lo_file_follows_its_constants_and_exports_them():
    def job(C_T, **changes):
        force = {"model": "emn-n3lo-500-a", "constants": {"C_T": C_T, "cE7": 0.5}, "regulator": "none"}
        return small(force=force, operator="V", grids={k: {"n": 4, "max": 2} for k in "pq"}, **changes)

    whole = matrices(compute(job(0.3)))[0]
    with ResultFile(compute(job(-0.2, output={"split_terms": True}), "split.h5")) as file:
        assert file.constants["two_pion_contact"] == file.constants["rel_CT"] == -0.2
        assert distance(file.block(0.5, 1, 0.5, constants={"C_T": 0.3}).pair(0, 3), whole[0, :, :, 3]) < 1e-11
    printed = tnf("export", compute(job(0.3, output={"split_terms": True})), "out", "--format", "hebeler").stdout
    tails = re.search(r'Hebeler_fn_tails = "(.*)"', printed)[1].split(",")
    multipliers = [*map(float, re.search(r"LECs = (.*)", printed)[1].split(",")), *[1.0] * 8]
    assert "N3LO_rings" in tails
    total = 0
    for tail, multiplier in zip(tails, multipliers, strict=True):
        with h5py.File(f"out/T3_1/J3_1/PAR_1/3NF_V_J3_1_PAR_1_T3_1_{tail}.h5") as file:
            total += multiplier * file["matrix elements"][:].astype(float)
    assert distance(total, whole.transpose(0, 2, 1, 3, 5, 4)) < 1e-6
