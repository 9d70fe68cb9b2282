"""Numbers and quantum numbers as people type them. Each parser raises InputError with a suggestion."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from .errors import InputError, suggest

T = TypeVar("T")
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?"
_LOOKALIKES = str.maketrans(
    {"−": "-", "–": "-", "—": "-", "⁄": "/", "π": "pi", "′": "'", "’": "'", "δ": "delta", "\u200b": ""}
)


def plain(text: object) -> str:
    """Lower case, with typographic signs as their ASCII twins."""
    return unicodedata.normalize("NFKC", str(text)).lower().translate(_LOOKALIKES).strip().strip('"“”‘').strip()


def shown(text: object) -> str:
    text = str(text)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def is_number(text: str) -> bool:
    return len(text) < 100 and bool(re.fullmatch(_NUMBER, plain(text)))


def number(text: object) -> float:
    """Also 1e-3, Fortran's 1.0D-3 and fractions."""
    top, slash, bottom = plain(text).partition("/")
    if not is_number(top) or (slash and not is_number(bottom)):
        if len(words := plain(text).split()) > 1 and all(is_number(x) for word in words for x in word.split("/")):
            raise InputError(
                f"{shown(text)} holds several values; where a list is allowed, write [{', '.join(words[:8])}]"
            )
        comma = re.fullmatch(r"[+-]?\d+,\d+", plain(text))
        raise InputError(
            f"{shown(text)} is not a finite number; write it like {top.replace(',', '.') if comma else '0.5 or 1e-3'}"
        )
    numerator, denominator = (float(part.replace("d", "e")) for part in (top, bottom or "1"))
    if not denominator or not math.isfinite(numerator / denominator):
        raise InputError(f"{shown(text)} is not a finite number; write it like 0.5 or 1e-3")
    return numerator / denominator


def bounded(text: object, low: float, high: float) -> float:
    if not low <= (value := number(text)) <= high:
        raise InputError(f"{shown(text)} is outside the limits; use a value from {low:g} to {high:g}")
    return value


def integer(text: object, low: int, high: int) -> int:
    if (value := bounded(text, low, high)) != int(value):
        raise InputError(f"{shown(text)} is not a whole number; use {math.floor(value)} or {math.ceil(value)}")
    return int(value)


def doubled(text: object, two_high: int) -> int:
    """Twice a half-integer such as J or T."""
    value = 2 * number(text)
    if not (0 < value <= two_high and value % 2 == 1):
        allowed = "1/2 or 3/2" if two_high == 3 else f"a half-integer from 1/2 to {two_high}/2"
        raise InputError(f"{shown(text)} is impossible here for three nucleons; use {allowed}")
    return int(value)


def _squeezed(text: object) -> str:
    return re.sub(r"(?<=\w)[\s_-]+(?=\w)|\s+|[()*]", "", plain(text).replace("'", "prime"))


def one_of(text: object, options: Mapping[str, T]) -> T:
    """The option of that name, whatever its letter case, spaces and hyphens."""
    for name, option in options.items():
        if _squeezed(name) == _squeezed(text):
            return option
    raise InputError(f"{shown(text)} is not known; {suggest(str(text)[:100], options)}")


def parity(text: object) -> int:
    return one_of(
        text,
        dict.fromkeys(("+", "+1", "1", "1.0", "+1.0", "even", "positive"), 1)
        | dict.fromkeys(("-", "-1", "-1.0", "odd", "negative"), -1),
    )


def boolean(text: object) -> bool:
    return one_of(
        text,
        dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False),
    )


def with_unit(text: object, units: Mapping[str, float], example: str) -> float:
    """A positive number times the value of its unit."""
    match = re.fullmatch(rf"({_NUMBER})\s*\*?\s*(.*)", plain(text)[:100], re.DOTALL)
    if not match or not match[2]:
        raise InputError(f"{shown(text)} needs a number and a unit; write it like {example}")
    if match[2].startswith(","):
        raise InputError(f"{shown(text)} has a decimal comma; write it with a point, like {example}")
    if (value := number(match[1])) <= 0:
        raise InputError(f"{shown(text)} is not positive; write it like {example}")
    return value * one_of(match[2], units)


def momentum_units(hbarc: float) -> dict[str, float]:
    """In fm⁻¹."""
    energies = {"MeV": 1 / hbarc, "GeV": 1000 / hbarc, "MeV/c": 1 / hbarc, "GeV/c": 1000 / hbarc}
    return energies | dict.fromkeys(("fm^-1", "fm-1", "1/fm", "/fm", "fm^{-1}", "fm**-1"), 1.0)


def split_unit(text: object) -> tuple[str, str]:
    """The number, and what follows it if that can be a unit of momentum."""
    match = re.fullmatch(rf"({_NUMBER})(?:\s*\*?\s*([a-z].*|/fm)|\s+(1/fm))", plain(text)[:100], re.DOTALL)
    return (match[1], match[2] or match[3]) if match and not is_number(plain(text)) else (str(text), "")


def cutoff(text: object, hbarc: float, m_pi: float | None) -> float:
    """In fm⁻¹, from m_pi (given in MeV), MeV, GeV or fm^-1."""
    value = with_unit(
        text,
        momentum_units(hbarc) | ({"m_pi": m_pi / hbarc} if m_pi else {}),
        "500 MeV, 2 fm^-1" + " or 5.8 m_pi" * bool(m_pi),
    )
    if not 0.05 <= value <= 1000:
        raise InputError(f"{shown(text)} is {value:.3g} fm^-1; check the unit, and use 0.05 to 1000 fm^-1")
    return value


def byte_count(text: object) -> float:
    units = {f"{prefix}B": 1000.0**power for power, prefix in enumerate("MGT", 2)}
    units |= {prefix + suffix: 1024.0**power for power, prefix in enumerate("MGT", 2) for suffix in ("iB", "")}
    return with_unit(text, units, "2 GB")


def slurm_time(text: object) -> float:
    """Like `duration`, but a plain number means minutes, and zero no limit, as to sbatch."""
    if plain(text) in ("unlimited", "infinite") or re.fullmatch(r"[0:-]*0", plain(text)):
        return 0
    return duration(f"{text} min" if plain(text).isdecimal() else text)


def duration(text: object) -> float:
    """Seconds, from '90 s', '30 min', '12 h', '2 d' or SLURM's M:S, H:M:S, D-H, D-H:M and D-H:M:S."""
    if re.fullmatch(r"(\d{1,4}-\d{1,4}(:\d{1,4}){0,2})|(\d{1,6}(:\d{1,4}){1,2})", plain(text)):
        parts = [int(part) for part in re.split("[-:]", plain(text))]
        sizes = [86400, 3600, 60, 1][: len(parts)] if "-" in plain(text) else [3600, 60, 1][-len(parts) :]
        text = f"{sum(part * size for part, size in zip(parts, sizes, strict=True))} s"
    names = {1: "s sec seconds", 60: "min minutes", 3600: "h hour hours", 86400: "d day days"}
    return with_unit(
        text, {name: size for size, words in names.items() for name in words.split()}, "30 min or 12:00:00"
    )


def option(name: str, parser: Callable[..., T], *arguments: Any) -> T:
    try:
        return parser(*arguments)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error


def fields(text: str, count: int, example: str) -> list[str]:
    if len(parts := text.replace(",", " ").split()) != count:
        raise InputError(f"expected {count} values with commas between them, like {example}")
    return parts
