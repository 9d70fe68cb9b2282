"""What a table's name says, which tables make up one potential, and the user's choice among several."""

import re
from collections.abc import Iterable, Sequence
from pathlib import PurePosixPath
from typing import NamedTuple

from ...support.errors import InputError
from ...support.quantities import is_number, number, plain, shown
from ..potential import LETTERS, Wave, waves_up_to

_WAVES = waves_up_to(12)
_WITH_J = "SPDFGHIJKLMNOQ"
_OHIO_WAVE = re.compile(r"([13][A-Z]\d+)(?:-3[A-Z]\d+)?", re.IGNORECASE)
_OHIO_POTENTIALS, _OHIO_OTHERS = ("vnn", "vsrg"), ("deuteron", "omega", "weinberg", "weinberg2")
_LAMBDA = re.compile(r"(?<![a-z])lam(bda)?_?(\d+\.?\d*)")
_MOST_LISTED = 60


def darmstadt_digits(wave: Wave, l: int, l_ket: int) -> str:
    return f"{wave.s}{l}{l_ket}{wave.j}{wave.t}"


_DARMSTADT = {darmstadt_digits(wave, l, k): (wave, (l, k)) for wave in _WAVES for l in wave.ls for k in wave.ls}


class Table(NamedTuple):
    file: str
    potential: str  # the name without what tells the files of one potential apart
    wave: Wave
    block: tuple[int, int] | None  # (l, l′) in the Darmstadt layout; an Ohio State file holds the whole wave


def _table(file: str, ohio_waves: dict[str, Wave]) -> Table | None:
    path = PurePosixPath(file)
    words, block = path.stem.split("_"), None
    if path.suffix.lower() == ".dat" and (match := re.search(r"(?:^|_)SLLJT_(\d+)", path.stem, re.IGNORECASE)):
        wave, block = _DARMSTADT.get(match[1], (None, None))
        words = re.sub(r"(?i:(?:^|_)SLLJT_\d+)|_Np_\d+", "", path.stem).split("_")
    elif path.suffix.lower() == ".out" and "mesh" not in words and words[0].lower() not in _OHIO_OTHERS:
        label = next(filter(None, map(_OHIO_WAVE.fullmatch, words)), None)
        wave = ohio_waves.get(label[1].upper()) if label else None
        words = [word for word in words if not label or word != label[0]]
    else:
        return None
    pair = next((word for word in words if word in ("nn", "pp")), "np")
    if not wave or (pair != "np" and not wave.t):
        return None
    folders = [part for part in path.parent.parts if part != pair and not part.upper().startswith("SLLJT_")]
    name = "_".join(word for word in words if word and word not in (pair, "pn"))
    return Table(file, "/".join([*folders, name]), wave._replace(pair=pair), block)


def _tables(files: Sequence[str]) -> list[Table]:
    # Those who do not skip the letter J mean another wave by 3K8.
    letters = _WITH_J if any(re.search(r"(?:^|[_/])[13][Jj][78][_.]", file) for file in files) else LETTERS
    waves = {f"{2 * wave.s + 1}{letters[wave.ls[0]]}{wave.j}": wave for wave in _WAVES}
    return [table for file in files if (table := _table(file, waves))]


def _repeats(tables: Iterable[Table]) -> list[tuple[Table, Table]]:
    seen: dict[tuple[Wave, tuple[int, int] | None], Table] = {}
    return [(first, x) for x in tables if (first := seen.setdefault((x.wave, x.block), x)) is not x]


def _srg_lambda(potential: str) -> float | None:
    """Ohio State writes lam12.0 into the name of the bare potential too, which starts with vnn."""
    name = potential.rpartition("/")[2].lower()
    values = {bool(match[1]): float(match[2]) for match in _LAMBDA.finditer(name)}
    return values.get(True, None if name.startswith("vnn") else values.get(False))


def _is_bare(potential: str) -> bool:
    evolved = re.search("srg|magnus|lowk", potential.rpartition("/")[2].lower())
    return not evolved and _srg_lambda(potential) is None


def _matches(table: Table, word: str) -> bool:
    value = re.sub(r"^(?:λ|lambda|lam(?= *=))[ _=]*| *(?:1/fm|fm\^?-1)$", "", word)
    if is_number(value):
        return _srg_lambda(table.potential) == number(value)
    if word == "bare":
        return _is_bare(table.potential)
    names = plain(table.potential), plain(table.file).rpartition(".")[0]
    return any(re.search(rf"(?:^|[_/]){re.escape(word)}(?:$|[_/])", name) for name in names)


def _matching(tables: list[Table], choice: str) -> list[Table]:
    if re.fullmatch(r"\D*\d+,\d+", choice):
        raise InputError(f"{shown(choice)} may have a decimal comma; write {choice.replace(',', '.')}")
    words = [word for word in map(plain, choice.split(",")) if word]
    named = [table for table in tables if table.potential == choice]
    return named or [table for table in tables if all(_matches(table, word) for word in words)]


def _listing(tables: list[Table]) -> str:
    lines = []
    for name in sorted({x.potential for x in tables}, key=lambda x: (x.rpartition("/")[0], _srg_lambda(x) or 0, x)):
        value, count = _srg_lambda(name), len({table.wave[:3] for table in tables if table.potential == name})
        state = f"lambda {value:g}, " if value else "bare, " * _is_bare(name)
        lines.append(f"\n  {name}  ({state}{count} wave{'s' * (count > 1)})")
    return "".join(lines[:_MOST_LISTED]) + f"\n  and {len(lines) - _MOST_LISTED} more" * (len(lines) > _MOST_LISTED)


def _is_one_potential(tables: list[Table]) -> bool:
    """Its names may differ, but not in their folder or their λ."""
    origins = {(table.potential.rpartition("/")[0], _srg_lambda(table.potential)) for table in tables}
    return len(origins) == 1 and not _repeats(tables)


def chosen_tables(files: Sequence[str], choice: str, where: str) -> list[Table]:
    """The tables of one potential. `choice` is its name, or its λ and words of its name with commas between them."""
    tables = _tables(files)
    if not tables:
        raise InputError(
            f"{where} holds no NN tables; their names are like vnn_3S1_TAG.out or VNN_TAG_SLLJT_10010_TAG_np.dat"
        )
    found = _matching(tables, choice) if choice else [table for table in tables if "/" not in table.file] or tables
    if not _is_one_potential(found):
        found = [
            x for x in found if x.block or PurePosixPath(x.file).name.lower().startswith(_OHIO_POTENTIALS)
        ] or found
    if _is_one_potential(found):
        return found
    if len(names := {table.potential for table in found}) == 1:
        first, second = _repeats(found)[0]
        raise InputError(
            f"{first.file} and {second.file} hold the same wave; remove one, or choose by a word as {where}:WORD"
        )
    raise InputError(
        f"{where} holds {len(names) or 'no'} potentials{f' that match {shown(choice)}' * bool(choice)}. "
        f"Choose one as {where}:CHOICE, by its name, its lambda, or words of its name with commas between them:"
        + _listing(found or tables)
    )
