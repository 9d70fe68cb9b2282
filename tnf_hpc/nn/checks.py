"""Whether tables can be the potential that their user thinks they are."""

from ..support.errors import InputError
from .potential import Wave, deuteron_energy, kinetic_share_beyond, lowest_energy
from .tabulated import TabulatedPotential

_MEASURED = -2.2246  # MeV
_LAYOUT = "k must be in fm^-1 and V in fm, with H = (hbar^2/m) [k^2 + (2/pi) sqrt(w w') k k' V]"


def check_tables(tables: TabulatedPotential) -> list[str]:
    """Warnings. Tables that can give nothing sensible are refused."""
    if tables.p_max > 250:
        raise InputError(f"the tables in {tables.folder} reach k = {tables.p_max:g}; is that in MeV? {_LAYOUT}")
    energy, found = deuteron_energy(tables), []
    # A soft potential may end early, as its deuteron shows.
    if abs(energy - _MEASURED) > 0.03:
        what = f"a deuteron of {energy:.4g} MeV in place of {_MEASURED}" if energy < 0 else "no bound deuteron"
        short = f"They end at {tables.p_max:.3g} fm^-1, which may cut the potential off. " * (energy > _MEASURED)
        message = f"the tables in {tables.folder} give {what}. {short}Check the units: {_LAYOUT}"
        if not -10 < energy < 0:
            raise InputError(message)
        found.append(message)
    elif tables.p_max > 3 and kinetic_share_beyond(tables, 0.8 * tables.p_max) > 0.01:
        found.append(
            f"the tables in {tables.folder} end at {tables.p_max:.3g} fm^-1, before the potential has died out"
        )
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
