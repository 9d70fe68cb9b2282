"""Which of the two mirror nuclei is solved for, and what breaks its isospin besides the NN potential."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..basis.angular import coupling
from ..nn.coulomb import Coulomb
from ..nn.potential import Potential

_PROTON, _NEUTRON = 938.27208816, 939.56542052  # MeV, CODATA 2018


@dataclass(frozen=True)
class Nucleus:
    """Two like nucleons and an odd one."""

    like_pair: str = "nn"
    coulomb: Coulomb = Coulomb.NONE
    mass_difference: bool = False
    t32: bool = True  # whether T = 3/2 is admitted

    @property
    def name(self) -> str:
        return "3He" if self.like_pair == "pp" else "3H"

    @property
    def mass_asymmetry(self) -> float:
        """δ in 1/m_like = (1 + δ)/m and 1/m_odd = (1 - δ)/m, where m is twice the reduced mass of np."""
        delta = self.mass_difference * (_NEUTRON - _PROTON) / (_NEUTRON + _PROTON)
        return delta if self.like_pair == "pp" else -delta

    def two_Ts(self, potential: Potential) -> tuple[int, ...]:
        mixed = potential.charge_dependent or self.coulomb is not Coulomb.NONE or self.mass_difference
        return (1, 3) if mixed and self.t32 else (1,)

    def like_amplitudes(self, two_Ts: Sequence[int]) -> np.ndarray:
        """The overlap of |(1 ½)T⟩ with the state whose pair is the like one. The proton has m_t = +½."""
        up = int(self.like_pair == "pp")
        return np.array([coupling(2, 1, two_T)[2 * up, 1 - up, (two_T - 1) // 2 + up] for two_T in two_Ts])


TRITON = Nucleus()
