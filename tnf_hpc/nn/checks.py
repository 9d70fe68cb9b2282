"""Whether a potential can be the one that its user thinks it is. What can give nothing sensible is refused."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from ..basis.constants import HBARC
from ..support.errors import InputError
from .potential import (
    DEUTERON,
    SINGLET,
    Potential,
    Wave,
    deuteron_d_state,
    deuteron_energy,
    deuteron_strength,
    kinetic_share_beyond,
    lowest_energy,
    scattering_length,
    waves_up_to,
)
from .supplied import SuppliedPotential
from .tables.potential import TabulatedPotential

_MEASURED = -2.2246  # MeV
_SINGLET_LENGTHS = {"np": -23.7, "nn": -18.9, "pp": -17.3}  # fm, without the Coulomb force
_NOISE = 1e-4  # MeV fm³; below it a table's last digits may decide a sign or a ratio
_PROBES = np.array([0.25, 1.0, 2.0])  # fm⁻¹


def _labels(waves: Sequence[Wave]) -> str:
    return ", ".join(wave.label for wave in waves)


def _singlets(potential: SuppliedPotential) -> list[Wave]:
    waves = dict.fromkeys(potential.stand_in(SINGLET._replace(pair=pair)) for pair in ("np", potential.like_pair))
    return [wave for wave in waves if wave.pair != "pp" or not holds_coulomb(potential)]


def summary(potential: Potential) -> str:
    energy = deuteron_energy(potential)
    text = f"deuteron {energy:.5f} MeV with P(D) = {deuteron_d_state(potential):.3f} %"
    if isinstance(potential, SuppliedPotential):
        lengths = [f"{scattering_length(potential, wave):.2f} fm ({wave.pair})" for wave in _singlets(potential)]
        text += f", 1S0 scattering length {' and '.join(lengths)}"
    return text


def holds_coulomb(potential: Potential) -> bool:
    """Whether pp exceeds np in ¹S₀ by a peak at k = 0. Cut off at 5 fm, the Coulomb force gives 11 MeV fm³ there."""
    k = np.array([0.02, 0.6])
    low, high = (potential.matrix(SINGLET._replace(pair="pp"), k) - potential.matrix(SINGLET, k))[0, :, 0].diagonal()
    return bool(low - high > 5)


def _has_ls_exchanged(potential: SuppliedPotential, wave: Wave) -> bool:
    """The coupling vanishes as k^l k′^l′, so it is small where the higher l has the low momentum."""
    coupling = abs(potential.matrix(wave, _PROBES)[0, :, 1])
    return bool(coupling[1, 0] > 3 * coupling[0, 1] + _NOISE)


def _unit_factor(potential: SuppliedPotential) -> str | None:
    """The factor between two common conventions that would put the deuteron right."""
    strength = deuteron_strength(potential, _MEASURED)
    scales = {"": 1, "hbar^2/m": potential.kinetic, "hbar c": HBARC, "(hbar c)^2": HBARC**2, "(hbar c)^3": HBARC**3}
    norms = {"": 1, "2/pi": 2 / np.pi, "pi/2": np.pi / 2, "(2 pi)^3": (2 * np.pi) ** 3}
    for (verb, power), scale, norm in product((("multiplied", -1), ("divided", 1)), scales, norms):
        if (scale or norm) and abs(strength / (scales[scale] * norms[norm]) ** power - 1) < 0.004:
            return f"{verb} by {' times '.join(filter(None, (norm, scale)))}"
    return None


def _check_deuteron(potential: SuppliedPotential) -> Iterator[str]:
    name, end, units = potential.name, potential.p_max, f"Check the units: {potential.units}"
    if end > 250:
        raise InputError(f"{name} reaches k = {end:g}; is that in MeV? {potential.units}")
    energy = deuteron_energy(potential)
    # A soft potential may end early, as its deuteron shows.
    if abs(energy - _MEASURED) <= 0.03:
        if end > 3 and kinetic_share_beyond(potential, 0.8 * end) > 0.01:
            yield f"{name} ends at {end:.3g} fm^-1, before the potential has died out"
        return
    gives = f"{name} gives " + (f"a deuteron of {energy:.4g} MeV" if energy < 0 else "no bound deuteron")
    if _has_ls_exchanged(potential, DEUTERON):
        raise InputError(
            f"{gives}: its 3S1-3D1 coupling has l and l' exchanged. The first l must belong to the first k"
        )
    if factor := _unit_factor(potential):
        raise InputError(f"{gives}, but the right one if V is {factor}. {units}")
    short = isinstance(potential, TabulatedPotential) and energy > _MEASURED
    message = (
        f"{gives}, where {_MEASURED} MeV is measured. "
        + f"Its tables end at {end:.3g} fm^-1, which may cut the potential off. " * short
        + units
    )
    if not -10 < energy < 0:
        raise InputError(message)
    yield message


def _check_singlets(potential: SuppliedPotential) -> Iterator[str]:
    for wave in _singlets(potential):
        if lowest_energy(potential, wave) < -1e-3:
            raise InputError(
                f"{potential.name} binds the 1S0 wave of {wave.pair}, which is unbound. "
                f"Check the units: {potential.units}"
            )
        length, measured = scattering_length(potential, wave), _SINGLET_LENGTHS[wave.pair]
        if not 1.6 * measured < length < 0.65 * measured:
            yield (
                f"{potential.name} gives {wave.pair} a 1S0 scattering length of {length:.3g} fm, "
                f"where about {measured} fm is measured; check that wave"
            )


def _check_pairs(potential: SuppliedPotential) -> Iterator[str]:
    pair = potential.like_pair
    like = SINGLET._replace(pair=pair)
    if np.array_equal(potential.matrix(like, _PROBES), potential.matrix(SINGLET, _PROBES)):
        nucleus, excess = ("the triton", 0.2) if pair == "nn" else ("3He", 0.25)
        yield (
            f"{potential.name} has no {pair} force of its own in 1S0, so np also stands for {pair}. "
            f"That binds {nucleus} about {excess} MeV too much"
        )
    elif potential.stand_in(like) != like:
        yield f"{potential.name} has no pp force, so nn stands for it. That binds 3He about 0.07 MeV too much"


def check_potential(potential: SuppliedPotential) -> Iterator[str]:
    """Warnings from the s waves."""
    if isinstance(potential, TabulatedPotential):
        if len(potential.tags) > 1:
            tags = ", ".join(potential.tags[:6])
            yield f"{potential.name} has files of different names, taken as one potential: {tags}"
        for file in potential.unnamed_pairs()[:1]:
            yield f"{file} counts as np, but its header has itz other than 0; put _nn or _pp into such names"
    yield from _check_deuteron(potential)
    yield from _check_singlets(potential)
    if potential.has_other_phase:
        yield (
            f"the 3S1-3D1 coupling of {potential.name} has the sign of states with a factor i^l; "
            "all such couplings are reversed to match"
        )
    yield from _check_pairs(potential)


def check_waves(potential: SuppliedPotential, jmax: int) -> Iterator[str]:
    """Warnings from all the waves that a calculation needs."""
    name, pair, waves = potential.name, potential.like_pair, waves_up_to(jmax)
    if missing := [wave for wave in waves if not potential.holds(wave)]:
        lower = f", or lower --jmax to {missing[0].j - 1}" * (missing[0].j > 1)
        listed = potential.lacking(missing[:6]) + f" and {len(missing) - 6} more" * (len(missing) > 6)
        raise InputError(f"{name} has no {listed}, which jmax {jmax} needs; add what is missing{lower}")
    like = [wave._replace(pair=pair) for wave in waves if wave.t and potential.charge_dependent]
    if borrowed := [wave for wave in like if wave.ls[0] and potential.stand_in(wave).pair == "np"]:
        yield f"{name} has no {pair} force in {_labels(borrowed)}; np stands for it there"
    used = list(dict.fromkeys(map(potential.stand_in, waves + like)))
    coupled, phase = [wave for wave in used if len(wave.ls) == 2], -1 if potential.has_other_phase else 1
    faults = {
        "is zero in {}": [wave for wave in used if not potential.matrix(wave, _PROBES).any()],
        "seems to have l and l' exchanged in the coupling of {}": [
            wave for wave in coupled if _has_ls_exchanged(potential, wave)
        ],
        "has a coupling in {} whose sign, compared with 3S1-3D1, is not that of one-pion exchange": [
            wave for wave in coupled if phase * (-1) ** wave.t * potential.tail(wave) < -_NOISE
        ],
        f"has another range in {{}} than in 3S1, which ends at {potential.p_max:.3g} fm^-1; the shorter one holds": [
            wave for wave in used if not 0.75 < potential.end(wave) / potential.p_max < 1.33
        ],
    }
    for fault, found in faults.items():
        if found:
            yield f"{name} " + fault.format(", ".join(f"{wave.label} ({wave.pair})" for wave in found))
