"""Slips in typing YAML, which its parser would blame on another line or take for something else."""

import re

from ..support.quantities import shown

# Where each key belongs, for one that turns up elsewhere.
_HOMES = {
    "": "force operator method basis grids inner tolerance output resources scattering",
    "force": "model cutoff constants regulator function",
    "basis": "j parity t jmax",
    "grids": "p q",
    "grids.p or grids.q": "n max mid points weights",
    "inner": "nx interpolation chebyshev",
    "output": "file dtype split_terms writer",
    "resources": "memory wall_time",
    "scattering": "nn energy max_j angles breakup qfs observables mesh t32_jmax",
}
_KEYS = "|".join(key for keys in _HOMES.values() for key in keys.split())
_RUN_TOGETHER = re.compile(rf"\s*({_KEYS}|c[134de]|power|local|nonlocal)(?::(?=[^\s#])|\s*=\s*)(.*)", re.IGNORECASE)


def missing_separators(text: str) -> tuple[int, str] | None:
    """The first line like `jmax:1` or `jmax = 1`, and what to type."""
    for number, line in enumerate(text.split("\n"), 1):
        if match := _RUN_TOGETHER.fullmatch(line):
            proper = f"{match[1]}: {match[2].partition(' #')[0].strip()}"
            return number, f"{shown(line.strip())} needs a colon and then a space; write {shown(proper)}"
    return None


def left_open(text: str, last_line: int) -> tuple[int, str] | None:
    """In a text that is not valid YAML at `last_line`, the line of a quote or bracket that is never closed."""
    brackets: list[tuple[int, str]] = []
    for number, line in enumerate(text.split("\n"), 1):
        rest = re.sub(r"""(?<![\w)])("(\\.|[^"\\])*"|'[^']*')|(^|\s)#.*""", "", line)
        if (quote := re.search(r"""(?:^|[:,\[{-])\s*(["'])""", rest)) and number <= last_line:
            return number, f"the quote in {shown(line.strip())} is not closed; add {quote[1]} at the end of the value"
        for character in rest:
            if character in "{[":
                brackets.append((number, character))
            elif character in "}]" and brackets:
                brackets.pop()
    if brackets and brackets[0][0] <= last_line:
        number, character = brackets[0]
        return number, f"the {character} on this line is not closed; add {'}' if character == '{' else ']'} at its end"
    return None


def unknown_key(typed: str, previous: object) -> str | None:
    """Why a key is unknown, if that is a slip. `previous` is the value before it."""
    if match := re.fullmatch(r"(\w+)\s*[:=]\s*(.*)", typed):
        return f"needs a colon and then a space; write {shown(f'{match[1]}: {match[2]}')}"
    if isinstance(previous, str) and re.fullmatch(r"[+-]?\d+", previous) and re.match(r"\d", typed):
        return f"{shown(f'{previous},{typed}')} has a decimal comma; write {previous}.{typed[:40]}"
    for home, keys in _HOMES.items():
        if typed.strip().lower().replace("-", "_") in keys.split():
            return (
                f"belongs under {home}; indent it there" if home else "belongs at the top level; remove its indentation"
            )
    return None
