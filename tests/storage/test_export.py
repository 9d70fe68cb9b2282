from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import CONFIGS, compute, distance, matrices, small, tnf, written

PROPORTIONAL = {"p": {"n": 4, "max": 2, "mid": 0.5}, "q": {"n": 4, "max": 3, "mid": 0.75}}


def exportable(**changes):
    return small(**{"operator": "V", "method": "direct", "grids": PROPORTIONAL} | changes)


def export(path, *words, status=0):
    return tnf("export", path, "out", "--format", "hebeler", *words, status=status)


@pytest.mark.long
def test_the_shipped_configuration_exports_term_by_term():
    tnf("run", CONFIGS / "nuhamil.yaml", "--set=grids.p.n=4", "--set=grids.q.n=4")
    assert "WARNING" not in export("nuhamil.h5").stderr
    assert len(list(Path("out").rglob("*.h5"))) == 8 * 5
    with h5py.File("out/T3_1/J3_3/PAR_-1/3NF_V_J3_3_PAR_-1_T3_1_N2LO_cD.h5") as file, h5py.File("nuhamil.h5") as ours:
        group = ours["blocks/J3m_T1"]
        assert [file[name][:].tolist() for name in ("Np", "Nq", "Nalpha")] == [[4], [4], [len(group["channels"])]]
        assert file["q mesh"].dtype.names == ("index", "mesh point", "mesh weight")
        assert (file["q mesh"]["mesh weight"] == ours["grids/q_weights"]).all()
        for theirs, own in zip(
            ("L_12", "S_12", "J_12", "l_3", "2*j_3", "T_12"), group["channels"].dtype.names, strict=True
        ):
            assert (file["pw channels"][theirs] == group["channels"][own]).all()
        assert file["matrix elements"].dtype == np.float32
        assert distance(file["matrix elements"][:], group["terms/cD"][:].transpose(3, 5, 4, 0, 2, 1)) < 1e-6
    assert "--overwrite" in export("nuhamil.h5", status=2).stderr


def test_terms_that_nuhamil_cannot_scale_are_summed_and_missing_blocks_named():
    job = exportable(operator="(1+P)V(1+P)")
    warnings = export(compute(job | {"output": {"split_terms": True}})).stderr
    assert "J=1/2- T=1/2" in warnings
    assert "q is 1.5 times p" in warnings and "needs q = 1.155 p" in warnings
    with h5py.File("out/T3_1/J3_1/PAR_1/3NF_1PV1P_J3_1_PAR_1_T3_1_total.h5") as file:
        assert distance(file["matrix elements"][:], matrices(compute(job))[0].transpose(3, 5, 4, 0, 2, 1)) < 1e-6


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"operator": "V(1+P)"}, "one triangle"),
        ({"grids": small()["grids"]}, "Np = Nq"),
        ({"grids": PROPORTIONAL | {"q": {"n": 4, "max": 3, "mid": 0.5}}}, "proportional"),
        ({"grids": {"p": [1, 2, 3, 4], "q": [1, 2, 3, 4]}}, "weights"),
        ({"grids": {k: {"n": 3, "max": 2} for k in "pq"}}, "3 points cannot"),
        ({"force": {"model": "1.8/2.0"}}, "would apply one again"),
    ],
)
def test_each_trap_is_refused_with_its_cause(changes, cause):
    assert cause in export(compute(exportable(**changes)), status=2).stderr
    assert not Path("out").exists()


def test_a_regulated_file_exports_on_request():
    assert "RegulatorPower = -1" in export(compute(exportable(force={"model": "1.8/2.0"})), "--regulated").stdout


def test_an_unfinished_file_is_refused():
    tnf("run", written(exportable()), "--set=resources.wall_time=0.001s", status=75)
    assert "unfinished" in export("job.h5", status=2).stderr
