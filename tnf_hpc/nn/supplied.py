"""What the potentials that users supply have in common: they may lack waves and pairs, and have other phases."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..support.errors import InputError
from .potential import DEUTERON, Wave

_STAND_INS = {"np": ("np",), "nn": ("nn", "np"), "pp": ("pp", "nn", "np")}
_LOW_MOMENTA = np.array([0.2, 0.4, 0.6])  # fm⁻¹, where one-pion exchange rules


class SuppliedPotential(ABC):
    """`like_pair` is the pair besides np that will be asked for."""

    ends = True
    p_max: float
    charge_dependent: bool
    units: str  # how its values are meant, for messages

    def __init__(self, name: str, kinetic: float, like_pair: str) -> None:
        self.name, self.kinetic, self.like_pair = name, kinetic, like_pair

    @abstractmethod
    def holds(self, wave: Wave) -> bool: ...

    @abstractmethod
    def as_supplied(self, wave: Wave, p: np.ndarray) -> np.ndarray:
        """`matrix` for a wave that it holds, in the supplier's phases."""

    @abstractmethod
    def lacking(self, waves: Sequence[Wave]) -> str:
        """These waves as the user would have to supply them."""

    @abstractmethod
    def identity(self, jmax: int) -> str:
        """Tells this potential from others, wherever it lies."""

    def end(self, wave: Wave) -> float:
        return self.p_max

    def stand_in(self, wave: Wave) -> Wave:
        """The wave itself, or the same of the nearest pair that is there."""
        for pair in _STAND_INS[wave.pair]:
            if self.holds(candidate := wave._replace(pair=pair)):
                return candidate
        raise InputError(f"{self.name} has no {self.lacking([wave])}; add it" + ", or lower --jmax" * (wave.j > 1))

    def tail(self, wave: Wave) -> float:
        """The coupling of l = j ± 1 at low momenta, as supplied.

        In states without a factor i^l, one-pion exchange makes it positive for t = 0 and negative for t = 1.
        """
        return float(self.as_supplied(self.stand_in(wave), _LOW_MOMENTA)[0, :, 1].mean())

    @cached_property
    def has_other_phase(self) -> bool:
        return self.tail(DEUTERON) < 0

    def matrix(self, wave: Wave, p: np.ndarray) -> np.ndarray:
        signs = np.where(np.eye(len(wave.ls)), 1, -1 if self.has_other_phase else 1)
        return self.as_supplied(self.stand_in(wave), p) * signs[:, None, :, None]
