"""A force as plain numbers, so that a file can be verified without running the code that defined it."""

import json
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from .checks import checked_call
from .radial import Tabulated
from .table import Table
from .terms import Force, Formula, Isospin, Structure, Term, Vertex, bare
from .words import Word

_POINTS, _ACCURACY = (16, 24, 34, 48), 1e-7  # of a formula's table


class ForceTables(NamedTuple):
    terms: str  # JSON
    radial: np.ndarray  # the functions that the vertices refer to by row
    formulas: np.ndarray  # the values of each formula's table, one after another

    def matches(self, other: "ForceTables") -> bool:
        return self.terms == other.terms and all(
            a.shape == b.shape and np.allclose(a, b, 1e-10, floor * abs(b).max(initial=0) + 1e-200)
            for a, b, floor in ((self.radial, other.radial, 0), (self.formulas, other.formulas, 1e-12))
        )


@lru_cache(maxsize=64)
def _table(formula: Formula, end: float) -> Table:
    for n in _POINTS[: 2 if formula.costly else None]:
        if (table := Table.of(partial(checked_call, formula), n, end, formula.costly)).error < _ACCURACY:
            break
    return table


def tabulate(force: Force, largest_transfer: float) -> ForceTables:
    """A formula's table leaves out the local regulator, whose edge it would blur."""
    pairs = [term for term in force.terms if isinstance(term, Term)]
    radials = list(dict.fromkeys(v.radial for term in pairs for v in (term.pair31, term.pair12)))
    terms = [
        [term.constant, term.factor, term.isospin.name]
        + [[v.structure.name, radials.index(v.radial)] for v in (term.pair31, term.pair12)]
        for term in pairs
    ]
    record: dict[str, Any] = {"constants": list(force.constants), "terms": terms}
    tables = [(x, _table(x, largest_transfer)) for x in map(bare, force.terms) if isinstance(x, Formula)]
    if tables:
        record["formulas"] = [
            {"constant": x.constant, "factor": x.factor, "n": len(table.values), "end": table.end, "words": table.words}
            for x, table in tables
        ]
    return ForceTables(
        json.dumps(record),
        np.array([radial(np.maximum(Tabulated.points(), 1e-8)) for radial in radials], float),
        np.concatenate([[], *(table.values.ravel() for _, table in tables)]),
    )


def _as_tuples(tree: Any) -> Any:
    return tuple(map(_as_tuples, tree)) if isinstance(tree, list) else tree


def from_tables(tables: ForceTables) -> Force:
    """The force with all its constants zero."""
    record, radials, values = json.loads(tables.terms), [Tabulated(row) for row in tables.radial], tables.formulas
    terms: list[Term | Formula] = [
        Term(constant, factor, Isospin[isospin], *(Vertex(Structure[name], radials[row]) for name, row in vertices))
        for constant, factor, isospin, *vertices in record["terms"]
    ]
    for x in record.get("formulas", []):
        words, n = [Word(*word) for word in _as_tuples(x["words"])], x["n"]
        own, values = np.split(values, [n**3 * len(words)])
        terms.append(Formula(x["constant"], Table(words, own.reshape(n, n, n, len(words)), x["end"]), x["factor"]))
    return Force(terms, dict.fromkeys(record["constants"], 0.0))
