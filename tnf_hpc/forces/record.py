"""A force as plain numbers, so that a file can be verified without running the code that defined it."""

import json

import numpy as np

from .radial import Tabulated
from .terms import Force, Isospin, Structure, Term, Vertex


def tabulate(force: Force) -> tuple[str, np.ndarray]:
    """The terms as JSON, and the radial functions that they refer to by row."""
    radials = list(dict.fromkeys(v.radial for term in force.terms for v in (term.pair31, term.pair12)))
    terms = [
        [term.constant, term.factor, term.isospin.name]
        + [[v.structure.name, radials.index(v.radial)] for v in (term.pair31, term.pair12)]
        for term in force.terms
    ]
    record = {"constants": list(force.constants), "terms": terms}
    return json.dumps(record), np.array([radial(np.maximum(Tabulated.points(), 1e-8)) for radial in radials], float)


def from_tables(terms: str, table: np.ndarray) -> Force:
    """The force with all its constants zero."""
    record, radials = json.loads(terms), [Tabulated(row) for row in table]
    return Force(
        [
            Term(
                constant,
                factor,
                Isospin[isospin],
                *(Vertex(Structure[name], radials[row]) for name, row in vertices),
            )
            for constant, factor, isospin, *vertices in record["terms"]
        ],
        dict.fromkeys(record["constants"], 0.0),
    )
