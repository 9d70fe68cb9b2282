"""Whether tables can be the potential that their user thinks they are."""

import numpy as np

from ..basis.grids import Grid
from ..support.errors import InputError
from .potential import DEUTERON, Wave, deuteron_energy, lowest_energy, weighted
from .tabulated import TabulatedPotential

_MEASURED = -2.2246  # MeV
_LAYOUT = "k must be in fm^-1 and V in fm, with H = (hbar^2/m) [k^2 + (2/pi) sqrt(w w') k k' V]"


def _cut_off(tables: TabulatedPotential) -> bool:
    """Whether the deuteron still has kinetic energy in the last fifth of the tables' range."""
    p = Grid.hyperbolic(80, tables.p_max, min(2.5, tables.p_max / 3))
    k = np.tile(p.array, 2)
    state = np.linalg.eigh(weighted(tables, DEUTERON, p) + np.diag(tables.kinetic * k**2))[1][:, 0]
    return (state**2 * k**2)[k > 0.8 * tables.p_max].sum() > 1e-3 * (state**2 * k**2).sum()


def check_tables(tables: TabulatedPotential) -> list[str]:
    """Warnings. Tables that can give nothing sensible are refused."""
    if tables.p_max > 250:
        raise InputError(f"the tables in {tables.folder} reach k = {tables.p_max:g}; is that in MeV? {_LAYOUT}")
    energy, found = deuteron_energy(tables), []
    if abs(energy - _MEASURED) > 0.03:
        what = f"a deuteron of {energy:.4g} MeV in place of {_MEASURED}" if energy < 0 else "no bound deuteron"
        short = f"They end at {tables.p_max:.3g} fm^-1, which may cut the potential off"
        causes = [f"Check the units: {_LAYOUT}", short]
        causes = causes[:1] if energy < _MEASURED else causes[::-1] if _cut_off(tables) or energy >= 0 else causes
        message = f"the tables in {tables.folder} give {what}. {'. '.join(causes)}"
        if not -10 < energy < 0:
            raise InputError(message)
        found.append(message)
    if lowest_energy(tables, Wave(0, 0, 1)) < -1e-3:
        raise InputError(
            f"the tables in {tables.folder} bind the 1S0 wave, which is unbound. Check the units: {_LAYOUT}"
        )
    if tables.has_other_phase:
        found.append(
            "the tables' 3S1-3D1 coupling has the sign of states with a factor i^l; "
            "all such couplings are reversed to match"
        )
    if not tables.charge_dependent:
        found.append(
            "the tables have no nn files, so np also stands for nn. That binds the triton about 0.2 MeV too much"
        )
    return found
