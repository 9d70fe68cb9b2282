"""The direct method for forces beyond two local vertices."""

import numpy as np
import pytest
from brute_force import between
from helpers import compute, distance, force_section, matrices, reference_cases, small

from tnf_hpc.config.load import load
from tnf_hpc.methods.direct.elements import Integrator, Momenta, Resolution

SOFT = Momenta(0.25, 0.35, 0.3, 0.2)
SMS_CONTACTS = {"model": "n2lo-sms", "cutoff": "1.2 fm^-1", "constants": {"cD": 1, "cE": 0.1, "cE8": 5}}


@pytest.mark.parametrize("case", reference_cases("n3lo_sms_elements"), ids=str)
def test_reference_elements(case):
    assert case.error_of_file(compute(case.configuration(tolerance=1e-6))) < 1e-6


@pytest.mark.parametrize(
    ("force", "operator", "two_J", "parity", "two_T", "n"),
    [
        pytest.param(force_section("n3lo:ring-g6"), "V", 3, -1, 1, 8, marks=pytest.mark.long),
        (force_section("n3lo:rel-CT"), "V", 3, 1, 3, 8),
        pytest.param(force_section("n3lo:ring-g4"), "V(1+P)", 3, 1, 3, 8, marks=pytest.mark.long),
        pytest.param(force_section("n3lo:rel-2pi"), "V", 3, -1, 1, 9, marks=pytest.mark.long),
        pytest.param(force_section("n3lo:rel-2pi"), "V(1+P)", 1, 1, 3, 8, marks=pytest.mark.long),
        pytest.param(SMS_CONTACTS, "V(1+P)", 3, -1, 1, 8, marks=pytest.mark.long),
        (SMS_CONTACTS, "(1+P)V(1+P)", 1, 1, 1, 7),
    ],
    ids=lambda x: "+".join(k for k, v in x["constants"].items() if v > 0) if isinstance(x, dict) else None,
)
def test_five_fold_quadrature_agrees(force, operator, two_J, parity, two_T, n):
    """Random sums of all channels, with the softer side as the bra and as the ket."""
    configuration = small(
        force=force,
        operator=operator,
        basis={"J": two_J / 2, "parity": parity, "T": two_T / 2, "jmax": 1},
        grids={"p": [0.25, 0.3], "q": [0.2, 0.35]},
        inner=None,
        tolerance=1e-6,
    )
    job, matrix = load(configuration).job, matrices(compute(configuration))[0]
    bra, ket = np.random.default_rng(0).normal(size=(2, len(matrix)))
    elements = matrix[:, 0, 1, :, 1, 0]
    assert abs(bra @ elements @ ket - between(job, bra, ket, SOFT, n)) < 2e-6 * np.linalg.norm(elements)
    integrator = Integrator(job.checked_force, job.operator, job.blocks)
    for momenta, own in ((SOFT, elements), (Momenta(*SOFT[2:], *SOFT[:2]), matrix[:, 1, 0, :, 0, 1])):
        assert distance(integrator.elements(momenta, Resolution.for_error(1e-7, momenta))[0], own) < 1e-6
