"""NN potentials from a folder of tables in the Ohio State layout; docs/triton.md describes it."""

import re
from pathlib import Path

import numpy as np
import xxhash
from scipy.interpolate import RectBivariateSpline

from ..support.errors import InputError
from ..support.textfile import read_text
from .potential import Wave

_LETTERS = "SPDFGHIJKLMN"
_MAX_BYTES = 50_000_000


def _label(wave: Wave) -> str:
    return f"{2 * wave.s + 1}{_LETTERS[min(wave.ls[0], len(_LETTERS) - 1)]}{wave.j}"


def _read_table(path: Path, width: int) -> tuple[np.ndarray, np.ndarray]:
    """The mesh, and V in fm with axes (l, k, l′, k′)."""
    rows: list[list[float]] = []
    for number, line in enumerate(read_text(path, _MAX_BYTES).split("\n"), 1):
        fields = re.split(r"[#!]", line)[0].lower().replace("d", "e").replace(",", " ").split()
        try:
            values = [float(field) for field in fields]
        except ValueError:
            if not rows:
                continue  # a title
            values = [np.nan]
        if values and (len(values) != 2 + width**2 or not np.isfinite(values).all()):
            raise InputError(
                f"{path}:{number}: expected the finite numbers k k' {'V11 V12 V21 V22' if width == 2 else 'V'}"
            )
        if values:
            rows.append(values)
    table = np.array(rows).reshape(-1, 2 + width**2)
    table = table[np.lexsort((table[:, 1], table[:, 0]))]
    mesh = np.unique(table[:, 0])
    if len(mesh) < 4 or not np.array_equal(table[:, 1], np.tile(mesh, len(mesh))):
        raise InputError(
            f"{path}: expected one line for each pair (k, k') of a mesh of 4 or more points; is the file cut short?"
        )
    V = table[:, 2:].reshape(len(mesh), len(mesh), width, width).transpose(2, 0, 3, 1)
    if abs(V - V.transpose(2, 3, 0, 1)).max() > 1e-4 * abs(V).max():
        raise InputError(
            f"{path}: the potential is not symmetric; "
            "the columns must be k k' V11 V12 V21 V22, with V12(k, k') = V21(k', k)"
        )
    return mesh, V


class TabulatedPotential:
    ends = True

    def __init__(self, folder: Path, kinetic: float) -> None:
        self.kinetic, self.folder = kinetic, folder
        self._files: dict[tuple[str, str], Path] = {}
        for path in sorted(folder.glob("*.out")):
            words = path.stem.split("_")
            label = next((word.upper() for word in words if re.fullmatch(r"[13][A-Za-z]\d+", word)), None)
            if label and "mesh" not in words:
                key = label, next((word for word in words if word in ("nn", "pp")), "np")
                if key in self._files:
                    raise InputError(
                        f"{self._files[key].name} and {path.name} hold the same wave; keep one potential to a folder"
                    )
                self._files[key] = path
        self.charge_dependent = any(pair == "nn" for _, pair in self._files)
        mesh, deuteron = _read_table(self._file(Wave(1, 1, 0)), 2)
        self.p_max = float(mesh[-1])
        # One-pion exchange makes ⟨S|v|D⟩ positive at low momenta in our phases; tables with i^l have it negative.
        low = slice(0, max(2, int(np.searchsorted(mesh, 0.7))))
        self.has_other_phase = bool(deuteron[0, low, 1, low].sum() < 0)

    def fingerprint(self) -> str:
        """Tells these tables from others, wherever they lie."""
        return xxhash.xxh3_64_hexdigest(b"".join(self._files[key].read_bytes() for key in sorted(self._files)))

    def _file(self, wave: Wave) -> Path:
        label = _label(wave)
        if path := self._files.get((label, wave.pair)) or self._files.get((label, "np")):
            return path
        raise InputError(f"{self.folder} has no table vnn_{label}*.out; add it" + ", or lower --jmax" * (wave.j > 1))

    def matrix(self, wave: Wave, p: np.ndarray) -> np.ndarray:
        width = len(wave.ls)
        mesh, values = _read_table(self._file(wave), width)
        inside, order = p <= mesh[-1], min(5, len(mesh) - 1)
        result = np.zeros((width, len(p), width, len(p)))
        for a, b in np.ndindex(width, width):
            spline = RectBivariateSpline(mesh, mesh, values[a, :, b], [0, mesh[-1]] * 2, order, order)
            result[a, :, b] = spline(p, p) * np.outer(inside, inside) * (-1 if a != b and self.has_other_phase else 1)
        return 2 / np.pi * self.kinetic * result
