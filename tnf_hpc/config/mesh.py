"""A solver's own mesh, from a text file: one point to a line, as `k`, `k w`, `i k` or `i k w`."""

import re
from pathlib import Path
from typing import NamedTuple

from ..support.quantities import is_number, number, plain
from ..support.textfile import read_text
from .document import MAX_BYTES, Node

MAX_LINES = 20_000
_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?)")  # no comment, though it starts like one


class _Row(NamedTuple):
    where: Node
    fields: list[str]


def _fields(line: str) -> list[str]:
    line = _SPREADSHEET_ERROR.sub("NaN", line)
    line = re.split(r"[#!%]|//", line)[0].replace('"', " ").replace("'", " ").strip(" \t,;|")
    spaced = re.split(r"[\s;|]+", line)
    if len(spaced) > 1 and all(re.fullmatch(r"\d+(,\d+)?([eEdD][+-]?\d+)?", field) for field in spaced):
        return [field.replace(",", ".") for field in spaced]  # decimal commas
    return [field for field in re.split(r"[\s,;|]+", line) if field]


def _is_data(row: _Row) -> bool:
    """A title may start with a number ('16 points'), but a point with a damaged weight is no title."""
    first = row.fields[0]
    if plain(first).lstrip("+-") in ("nan", "inf", "infinity") or re.match(r"[+-]?\d*\.\d", plain(first)):
        return True
    return sum(map(is_number, row.fields)) > len(row.fields) / 2 and is_number(first)


def _whole(text: str) -> int | None:
    return (
        int(number(text))
        if is_number(text) and len(text) < 30 and re.fullmatch(r"\d{1,9}(\.0*)?([eEdD]\+?0*\d)?", text)
        else None
    )


def _without_count(rows: list[_Row], warnings: list[str]) -> list[_Row]:
    first, rest = rows[0], rows[1:]
    if not rest or (count := _whole(first.fields[0])) is None:
        return rows
    following, bare = rest[0].fields, len(first.fields) == 1 and first.fields[0].isdecimal()
    ascends = is_number(following[0]) and count < Node(following[0], rest[0].where.where, Path()).parse(number)
    if not bare:
        # Such as `4.0`, or the count and the mesh's end.
        is_count = count == len(rest) > 1 and (len(first.fields) != len(following) or not ascends)
        return rest if is_count else rows
    if len(following) == 1 and ascends:
        doubt = f"{count} may be the count or the first point; write {count}.0 for a point, or remove the line"
        if count == len(rest) and not following[0].isdecimal():
            first.where.fail(doubt)
        if count == len(rest):
            warnings.append(f"{first.where.where}: {doubt}. It is taken as a point")
        return rows
    found = len(following) if len(rest) == 1 and count > 1 else len(rest)
    if count != found:
        first.where.fail(f"the count line says {count} points, but {found} follow; correct or remove it")
    return rest


def _unit_of(header: list[str]) -> str:
    """Only a header of columns gives one, as `k [MeV]` does; a title may name a cutoff."""
    is_columns = len(header) <= 6 and not any(re.search(r"\d", word) for word in header)
    return next(
        (" " + match[0] for word in header if is_columns and (match := re.search(r"(?<![a-z])[mg]ev", word))), ""
    )


def read_mesh(path: Path, key: str, warnings: list[str]) -> tuple[list[Node], list[Node] | None]:
    """The points and the weights, as texts that know their lines."""
    lines = read_text(path, MAX_BYTES).split("\n")
    whole = Node("", str(path), path.parent, key)
    if len(lines) > MAX_LINES or max(map(len, lines)) > 100_000:
        whole.fail(f"more than the limit of {MAX_LINES} lines, or a line of over 100 kB; is it the right file?")
    rows = [
        _Row(Node(line, f"{path}:{i}", path.parent, key), fields)
        for i, line in enumerate(lines, 1)
        if (fields := _fields(line))
    ]
    start = next((i for i, row in enumerate(rows) if _is_data(row)), None)
    if start is None:
        whole.fail("holds no points; give one point to a line, with its weight if there is one")
    header = [plain(name) for name in rows[start - 1].fields] if start else []
    if start and len(header) - 1 <= sum("." in name and is_number(name) for name in header) > 0:
        rows[start - 1].where.fail("may be a title or a damaged point; mend it, or start it with #")
    rows = rows[start:]
    if len(rows) > 2 and len(rows[0].fields) == 1 and not _is_data(rows[1]) and rows[0].fields[0].isdecimal():
        header = [plain(name) for name in rows.pop(1).fields]  # a count line, then the header
    rows, unit = _without_count(rows, warnings), _unit_of(header)
    header = [word for word in header if not re.fullmatch(r"\W*([mg]ev|fm|1/fm).*", word)]
    if len(rows) == 1:
        rows = [_Row(rows[0].where, [field]) for field in rows[0].fields]
    width = len(rows[0].fields)
    for row in rows:
        if len(row.fields) != width:
            row.where.fail(f"has {len(row.fields)} fields where the first point has {width}; start a comment with #")
    columns = [[Node(row.fields[i] + unit, row.where.where, path.parent, key) for row in rows] for i in range(width)]
    if (
        width == 2
        and all(field.isdecimal() for row in rows for field in row.fields)
        and "," in str(rows[0].where.value)
    ):
        rows[0].where.fail("the comma may be a decimal mark or lie between two columns; write the numbers with points")
    first = [row.fields[0] for row in rows]
    if width > 1 and first in ([str(i + origin) for i in range(len(rows))] for origin in (0, 1)):
        columns, header = columns[1:], header[1:]
    if len(columns) > 2:
        rows[0].where.fail(f"has {width} columns; give the point and its weight, after an index if you like")
    if len(columns) == len(header) == 2 and re.match(r"w|d[pqk]", header[0]) and not re.match(r"w|d[pqk]", header[1]):
        columns.reverse()
    return columns[0], columns[1] if len(columns) == 2 else None
