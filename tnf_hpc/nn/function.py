"""An NN potential from a user's Python function V(l, l′, s, j, pair, k, k′); docs/potentials.md describes it."""

import runpy
import sys
import traceback
from collections.abc import Callable, Sequence
from itertools import product
from pathlib import Path

import numpy as np
import xxhash

from ..support.errors import InputError
from .potential import DEUTERON, SINGLET, Wave, waves_up_to
from .supplied import SuppliedPotential

Function = Callable[[int, int, int, int, str, float, float], float | None]
_SIGNATURE = "(l, lp, s, j, pair, k, kp)"
_PROBES = np.array([0.3, 1.0, 2.0])  # fm⁻¹
_ENDS = (6.0, 8.0, 12.0, 16.0, 20.0, 30.0, 50.0, 100.0, 150.0)


def _raised(error: BaseException, file: str | None) -> str:
    lines = [f" in line {x.lineno}" for x in traceback.extract_tb(error.__traceback__) if x.filename == file]
    return f"raised {type(error).__name__}{''.join(lines[-1:])}: {error}"


def function_in(path: Path, name: str) -> Function:
    """The file can import what lies beside it, as a script can."""
    sys.path.append(str(path.absolute().parent))
    try:
        function = runpy.run_path(str(path)).get(name)
    except (Exception, SystemExit) as error:
        raise InputError(f"{path} {_raised(error, str(path))}") from error
    if not callable(function):
        raise InputError(f"{path} must define a function {name}{_SIGNATURE}; another name is given as {path}:NAME")
    return function


class FunctionPotential(SuppliedPotential):
    units = "k is in fm^-1 and V must be in MeV fm^3, with H = (hbar^2/m) k^2 + sqrt(w w') k k' V"

    def __init__(self, function: Function, name: str, kinetic: float, like_pair: str) -> None:
        super().__init__(name, kinetic, like_pair)
        self._function = function
        self._matrices: dict[tuple[Wave, bytes], np.ndarray] = {}
        self.p_max = self._range()
        self.charge_dependent = any(
            not np.array_equal(self.matrix(wave, _PROBES), self.matrix(wave._replace(pair=like_pair), _PROBES))
            for wave in waves_up_to(2)
            if wave.t and self.holds(wave)
        )

    def _call(self, wave: Wave, l: int, l_ket: int, k: float, k_ket: float, may_lack: bool = False) -> float:
        """One number at a time: f2py would take the first element of an array without complaint."""
        arguments = l, l_ket, wave.s, wave.j, wave.pair, k, k_ket
        try:
            value = self._function(*arguments)
        except (Exception, SystemExit) as error:
            file = getattr(getattr(self._function, "__code__", None), "co_filename", None)
            raise InputError(f"{self.name}, called with {_SIGNATURE} = {arguments}, {_raised(error, file)}") from error
        if value is None and may_lack:
            return np.nan
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        if not isinstance(value, int | float | np.integer | np.floating) or not np.isfinite(value):
            raise InputError(
                f"{self.name}, called with {_SIGNATURE} = {arguments}, returned {str(value)[:60]}; "
                "expected one finite real number"
            )
        return float(value)

    def _values(self, wave: Wave, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        bras, kets = (list(product(wave.ls, momenta.tolist())) for momenta in (rows, columns))
        return np.array([[self._call(wave, l, l_ket, k, k_ket) for l_ket, k_ket in kets] for l, k in bras])

    def _range(self) -> float:
        """Where the s waves have died out: what lies beyond acts in second order, and so as end × V²."""
        waves = [self.stand_in(wave) for wave in (DEUTERON, SINGLET)]
        size = max(abs(self._values(wave, _PROBES, _PROBES)).max() for wave in waves)
        for end in _ENDS:
            beyond = max(abs(self._values(wave, end * np.array([0.85, 1]), _PROBES)).max() for wave in waves)
            # A Yukawa core falls off only as 1/k², and loses under 1 keV at the last end.
            if end * beyond**2 <= (1e-4 if end < _ENDS[-1] else 1e-3) * size**2:
                return end
        raise InputError(
            f"{self.name} has not died out at k = {_ENDS[-1]:g} fm^-1; is its regulator missing, "
            f"or does it take k in MeV? {self.units}"
        )

    def holds(self, wave: Wave) -> bool:
        return not np.isnan(self._call(wave, wave.ls[0], wave.ls[0], 1.0, 1.0, may_lack=True))

    def lacking(self, waves: Sequence[Wave]) -> str:
        return f"{', '.join(wave.label for wave in waves)} for np (it returns None)"

    def identity(self, jmax: int) -> str:
        waves = [
            wave._replace(pair=pair) for wave in waves_up_to(jmax) for pair in ("np", self.like_pair)[: wave.t + 1]
        ]
        values = np.concatenate([self.matrix(wave, _PROBES).ravel() for wave in waves])
        return f"function {xxhash.xxh3_64_hexdigest(values.astype(np.float32).tobytes())}"

    def as_supplied(self, wave: Wave, p: np.ndarray) -> np.ndarray:
        if (key := (wave, p.tobytes())) not in self._matrices:
            probed = self._values(wave, _PROBES, _PROBES)
            if abs(probed - probed.T).max() > 1e-4 * abs(probed).max():
                raise InputError(
                    f"{self.name} is not symmetric in {wave.label} of {wave.pair}; "
                    "V(l, lp, ..., k, kp) must equal V(lp, l, ..., kp, k)"
                )
            states = list(product(wave.ls, p.tolist()))
            matrix = np.empty((len(states), len(states)))
            for row, (l, k) in enumerate(states):
                values = [self._call(wave, l, l_ket, k, k_ket) for l_ket, k_ket in states[: row + 1]]
                matrix[row, : row + 1] = matrix[: row + 1, row] = values
            self._matrices[key] = matrix.reshape((len(wave.ls), len(p)) * 2)
        return self._matrices[key]
