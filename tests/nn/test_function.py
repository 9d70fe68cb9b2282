import shutil
import subprocess
import sys
from importlib.util import find_spec
from math import log, pi
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, distance, tnf

import tnf_hpc
from tnf_hpc import InputError
from tnf_hpc.api.potentials import potential_identity, potential_named
from tnf_hpc.nn.local import LocalPotential
from tnf_hpc.nn.potential import waves_up_to

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def malfliet_tjon(l, lp, s, j, pair, k, kp):
    def yukawa(mass):
        return log(((k + kp) ** 2 + mass**2) / ((k - kp) ** 2 + mass**2)) / (2 * pi * k * kp)

    return 0 if l or lp else 1438.720 * yukawa(3.11) - (626.885 if s else 513.968) * yukawa(1.55)


def loaded(nn):
    return potential_named(nn, Path(), None, lambda message: None)


def test_a_function_gives_the_triton_of_its_potential():
    with pytest.warns(UserWarning, match="np also stands for nn"):
        assert tnf_hpc.triton(nn=malfliet_tjon, jmax=1, mesh=(40, 22, 14)).energy == pytest.approx(-8.5358, abs=1e-3)


@pytest.mark.long
def test_a_function_gives_the_scattering_of_its_potential():
    ours, built_in = (
        tnf_hpc.scatter(nn=nn, energy=0, jmax=1, mesh=(28, 8, 14, 6))[0] for nn in (malfliet_tjon, "mt-i-iii")
    )
    assert (ours.doublet_fm, ours.quartet_fm) == pytest.approx((built_in.doublet_fm, built_in.quartet_fm), abs=5e-3)


def test_a_file_names_its_function_and_each_function_has_its_identity():
    Path("own").mkdir()
    Path("own/mine.py").write_text(
        f"from {__name__} import malfliet_tjon as V\n"
        "def weaker(l, lp, s, j, pair, k, kp):\n"
        "    return V(l, lp, s, j, pair, k, kp) * (0.99 if pair == 'nn' else 1)\n"
    )
    plain, weaker = loaded("own/mine.py"), loaded("own/mine.py:weaker")
    assert (plain.charge_dependent, weaker.charge_dependent) == (False, True)
    assert potential_identity(plain, 1) != potential_identity(weaker, 1)
    with pytest.raises(InputError, match="must define a function other"):
        loaded("own/mine.py:other")
    Path("own/mine.py").write_text("\nimport no_such_routine\n")
    with pytest.raises(InputError, match="raised ModuleNotFoundError in line 2"):
        loaded("own/mine.py")


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda *x: malfliet_tjon(*x) / 41.47 * pi / 2, "multiplied by 2/pi times hbar"),
        (lambda *x: malfliet_tjon(*x) / 197.327**3, r"multiplied by \(hbar c\)\^3"),
        (lambda *x: malfliet_tjon(*x) * (1 if x[5] < x[6] else 0.9), "not symmetric"),
        (lambda *x: None if x[:4] == (1, 1, 0, 1) else malfliet_tjon(*x), "has no 1P1"),
        (lambda *x: -1.0, "has not died out"),
        (lambda *x: np.nan, "one finite real number"),
        (lambda *x: np.zeros(6), "one finite real number"),
        (lambda k, kp: 0, "raised TypeError"),
    ],
)
def test_a_wrong_function_is_refused_with_the_cause(function, message):
    with pytest.raises(InputError, match=message):
        tnf_hpc.triton(nn=function, jmax=1)


@pytest.mark.system
@pytest.mark.skipif(
    not (find_spec("mesonbuild") if sys.version_info >= (3, 12) else find_spec("setuptools")),
    reason="f2py needs meson, or setuptools with Python 3.11",
)
def test_the_manuals_fortran_routine_is_one_pion_exchange():
    for name in ("leading_order.f90", "leading_order.py"):
        shutil.copy(ROOT / "docs" / name, name)
    subprocess.run(
        [sys.executable, "-m", "numpy.f2py", "-c", "leading_order.f90", "-m", "leading_order_f90"], check=True
    )
    done = tnf("triton", "--nn", "leading_order.py", "--jmax", 2, "--mesh", "28,18,14")
    assert "deuteron -2.2245" in done.stderr and "WARNING" not in done.stderr

    def pion(s, t, pair, r):
        x, strength = 138.039 / 197.327 * r, (1.29 / 184.8) ** 2 * 138.039**3 / (12 * pi) * (4 * t - 3)
        return strength * np.exp(-x) / x * np.array([4 * s - 3 + 0 * x, 1 + 3 / x + 3 / x**2, 0 * x, 0 * x, 0 * x])

    wrapped, p = loaded("leading_order.py"), np.array([0.4, 1.0, 1.9])
    regulator = np.exp(-((p * 197.327 / 500) ** 6))
    for wave in waves_up_to(4):
        expected = LocalPotential(pion, 41.47).matrix(wave, p) * np.outer(regulator, regulator)[:, None]
        ours = wrapped.matrix(wave, p)
        if not wave.ls[0]:
            ours[0, :, 0] = expected[0, :, 0]  # the contacts
        assert distance(ours, expected) < 1e-4, wave
