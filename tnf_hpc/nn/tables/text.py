"""The numbers in a table."""

import re
from typing import NamedTuple

import numpy as np

from ...support.errors import InputError

_COMMENT = re.compile(r"[#!].*")
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[+-]\d{3}(?![\d.]))")  # Fortran writes 1.0E-100 as 1.0-100
_SEPARATORS = str.maketrans('dD,;"−', "ee   -")


class Block(NamedTuple):
    """V in fm with axes (k, k′), for one (l, l′)."""

    mesh: np.ndarray
    values: np.ndarray


def _rows(text: str, where: str, columns: str, leading: int = 0) -> np.ndarray:
    """Below any title, and any rows of `leading` numbers."""
    rows: list[list[float]] = []
    width = len(columns.split())
    lines = _BARE_EXPONENT.sub("e", _COMMENT.sub("", text).translate(_SEPARATORS)).split("\n")
    for number, line in enumerate(lines, 1):
        try:
            values = [float(field) for field in line.split()]
        except ValueError:
            if not rows:
                continue
            values = [np.nan]
        if not values or (len(values) == leading and not rows):
            continue
        if len(values) != width or not abs(sum(values)) < np.inf:
            raise InputError(f"{where}:{number}: expected the finite numbers {columns}, with decimal points")
        rows.append(values)
    return np.array(rows).reshape(-1, width)


def _blocks(table: np.ndarray, where: str) -> list[Block]:
    table = table[np.lexsort((table[:, 1], table[:, 0]))]
    mesh = np.unique(table[:, 0])
    if len(mesh) < 4 or mesh[0] < 0 or not np.array_equal(table[:, 1], np.tile(mesh, len(mesh))):
        raise InputError(
            f"{where}: expected one line for each pair (k, k') of a mesh of 4 or more points; is the file cut short?"
        )
    return [Block(mesh, column.reshape(len(mesh), -1)) for column in table.T[2:]]


def ohio_blocks(text: str, where: str, coupled: bool) -> list[Block]:
    return _blocks(_rows(text, where, "k k' V11 V12 V21 V22" if coupled else "k k' V"), where)


def darmstadt_block(text: str, where: str) -> Block:
    """The rows `w k` at its top repeat the mesh, and the weights are not needed."""
    return _blocks(_rows(text, where, "k k' V", leading=2), where)[0]


def stated_isospin(text: str) -> int:
    """The pair's t_z in an Ohio State header."""
    match = re.search(r"\bitz *= *([+-]?\d+)", text[:300])
    return int(match[1]) if match else 0
