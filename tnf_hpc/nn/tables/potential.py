"""A potential that interpolates tables."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path

import numpy as np
import xxhash
from scipy.interpolate import RectBivariateSpline

from ...support.errors import InputError
from ..potential import DEUTERON, Wave
from ..supplied import SuppliedPotential
from .files import decoded, file_names, read_files
from .names import chosen_tables, darmstadt_digits
from .text import Block, darmstadt_block, ohio_blocks, stated_isospin


def _interpolated(block: Block, p: np.ndarray) -> np.ndarray:
    mesh, order = block.mesh, min(5, len(block.mesh) - 1)
    spline = RectBivariateSpline(mesh, mesh, block.values, [0, mesh[-1]] * 2, order, order)
    return spline(p, p) * np.outer(p <= mesh[-1], p <= mesh[-1])


class TabulatedPotential(SuppliedPotential):
    units = "k must be in fm^-1 and V in fm, with H = (hbar^2/m) [k^2 + (2/pi) sqrt(w w') k k' V]"

    def __init__(self, path: Path, choice: str, kinetic: float, like_pair: str) -> None:
        tables = chosen_tables(file_names(path), choice, str(path))
        self.tags = sorted({table.potential for table in tables})
        super().__init__(f"{path}:{self.tags[0]}" if choice else str(path), kinetic, like_pair)
        self._path, self._files = path, {(table.wave, table.block): table.file for table in tables}
        self._contents = read_files(path, set(self._files.values()))
        self._read: dict[Wave, dict[tuple[int, int], Block]] = {}
        self.p_max = self.end(DEUTERON)
        self.charge_dependent = any(wave.pair in (like_pair, "nn") for wave, _ in self._files)

    def _missing_blocks(self, wave: Wave) -> list[tuple[int, int]]:
        """One of the two couplings gives the other."""
        pairs = [(l, l_ket) for l, l_ket in product(wave.ls, wave.ls) if l <= l_ket]
        return [x for x in pairs if not {(wave, None), (wave, x), (wave, x[::-1])} & self._files.keys()]

    def holds(self, wave: Wave) -> bool:
        return not self._missing_blocks(wave)

    def lacking(self, waves: Sequence[Wave]) -> str:
        if not any(block for _, block in self._files):
            return "table " + ", ".join(f"vnn_{wave.label}*.out" for wave in waves)
        blocks = [(x, block) for x in waves for block in self._missing_blocks(x._replace(pair="np"))]
        return "np table " + ", ".join(f"SLLJT_{darmstadt_digits(x, *block)} ({x.label})" for x, block in blocks)

    def identity(self, jmax: int) -> str:
        digest = xxhash.xxh3_64()
        for key in sorted(self._files, key=lambda key: (key[0].label, key[0].pair, key[1] or ())):
            digest.update(self._contents[self._files[key]])
        return f"tables {digest.hexdigest()}"

    def unnamed_pairs(self) -> list[str]:
        """The files that count as np, though their header says otherwise."""
        files = [file for (wave, _), file in self._files.items() if wave.t and wave.pair == "np"]
        return [file for file in files if stated_isospin(self._contents[file][:300].decode("latin-1"))]

    def _blocks(self, wave: Wave) -> dict[tuple[int, int], Block]:
        if wave in self._read:
            return self._read[wave]
        pairs, blocks, where = list(product(wave.ls, wave.ls)), {}, ""
        for key in (key for key in [None, *pairs] if (wave, key) in self._files):
            where = f"{self._path}/{self._files[wave, key]}"
            text = decoded(self._contents[self._files[wave, key]], where)
            if key:
                blocks[key] = darmstadt_block(text, where)
            else:
                blocks |= zip(pairs, ohio_blocks(text, where, len(pairs) > 1), strict=True)
        size = max(abs(block.values).max() for block in blocks.values())
        for (l, l_ket), (mesh, values) in list(blocks.items()):
            mirror = blocks.setdefault((l_ket, l), Block(mesh, values.T)).values
            if mirror.shape != values.shape or abs(mirror.T - values).max() > 1e-4 * size:
                raise InputError(
                    f"{where}: the potential is not symmetric in {wave.label}; "
                    "it must have V(k, k') = V(k', k), and V12(k, k') = V21(k', k) for the coupling"
                )
        self._read[wave] = blocks
        return blocks

    def end(self, wave: Wave) -> float:
        return min(float(block.mesh[-1]) for block in self._blocks(self.stand_in(wave)).values())

    def as_supplied(self, wave: Wave, p: np.ndarray) -> np.ndarray:
        blocks = self._blocks(wave)
        values = [[_interpolated(blocks[l, l_ket], p) for l_ket in wave.ls] for l in wave.ls]
        return 2 / np.pi * self.kinetic * np.array(values).swapaxes(1, 2)
