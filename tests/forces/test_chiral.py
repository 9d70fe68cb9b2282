"""The N3LO and semilocal forces and the subleading contacts, before any partial waves."""

from functools import reduce

import numpy as np
import pytest
from helpers import force_section, small, table

from tnf_hpc.basis.spin import cross, dot, sigma
from tnf_hpc.config.load import load
from tnf_hpc.forces.evaluation import evaluate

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
