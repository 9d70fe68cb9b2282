"""The built-in forces, with their constants and sources."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np

from ..basis.constants import HBARC
from .radial import Contact, Product, Propagator
from .terms import Isospin, Radial, Regulator, Structure, Term, Vertex
from .urbana import urbana_terms


class ModelKind(Enum):
    TUCSON_MELBOURNE = "tm"
    CHIRAL = "chiral"
    URBANA = "urbana"
    CUSTOM = "custom"


@dataclass(frozen=True)
class Model:
    """`constants` multiply terms linearly, and None means that the user gives it; `parameters` do not.

    A cutoff is text with a unit, as in a configuration; a regulator is (cutoff, power).
    """

    kind: ModelKind
    constants: Mapping[str, float | None]
    parameters: Mapping[str, float]
    source: str
    cutoff: str | None = None
    regulators: Mapping[str, tuple[str, int]] = field(default_factory=dict)


def _tucson_melbourne(g2: float, a: float, b: float, c: float, d: float, source: str) -> Model:
    parameters = {"g2": g2, "m_pi": 139.6, "m_N": 938.926, "hbarc": HBARC}
    return Model(ModelKind.TUCSON_MELBOURNE, {"a": a, "b": b, "c": c, "d": d}, parameters, source, "5.8 m_pi")


_N2LO = Model(
    ModelKind.CHIRAL,
    dict.fromkeys(("c1", "c3", "c4", "cD", "cE")),
    {"g_A": 1.29, "f_pi": 92.4, "m_pi": 138.039, "lambda_chi": 700.0, "hbarc": HBARC},
    "chiral N2LO; c1, c3, c4 in GeV^-1",
)


def _chiral(name: str, values: tuple[float, ...], **regulators: tuple[str, int]) -> Model:
    return replace(
        _N2LO,
        constants=dict(zip(_N2LO.constants, values, strict=True)),
        source=f"'{name}' as NuHamil lists it (NuHamil itself uses f_pi = 92.2)",
        regulators={kind.rstrip("_"): regulator for kind, regulator in regulators.items()},
    )


_EM = (-0.81, -3.2, 5.4)
_LNL = {"local": ("650 MeV", 2), "nonlocal_": ("500 MeV", 2)}

MODELS = {
    "tm": _tucson_melbourne(179.7, 1.13, -2.58, 1.0, -0.753, "Tucson-Melbourne; a in 1/m_pi, b to d in 1/m_pi^3"),
    "tm-prime": _tucson_melbourne(179.7, -0.87, -2.58, 0.0, -0.753, "TM with a' = a - 2 m_pi^2 c and c = 0"),
    "tm99": _tucson_melbourne(172.1, -1.12, -2.80, 0.0, -0.75, "TM'(99); see docs/forces.md on its standing"),
    "urbana-ix": Model(
        ModelKind.URBANA,
        {"A": -0.0293, "U": 0.0048},
        {"m_pi": (134.9739 + 2 * 139.5675) / 3, "c": 2.1, "hbarc": HBARC},
        "Urbana IX, with Y and T of AV18; A and U in MeV, c in fm^-2",
    ),
    "n2lo": _N2LO,
    "em500-local-500": _chiral("EM500 local 500", (*_EM, 0.83, -0.052), local=("500 MeV", 2)),
    "em500-local-400": _chiral("EM500 local 400", (*_EM, -0.2, 0.098), local=("400 MeV", 2)),
    "em500-lnl": _chiral("EM500 lnl", (*_EM, 0.7, -0.06), **_LNL),
    "1.8/2.0": _chiral("1.8/2.0", (*_EM, 1.264, -0.120), nonlocal_=("2 fm^-1", 4)),
    "2.0/2.0": _chiral("2.0/2.0", (*_EM, 1.271, -0.131), nonlocal_=("2 fm^-1", 4)),
    "n2losat": _chiral(
        "N2LOsat", (-1.12152120, -3.92500586, 3.76568716, 0.81680589, -0.03957471), nonlocal_=("450 MeV", 3)
    ),
    "delta-n2lo-go-394": _chiral("ΔN2LO_GO 394", (-0.74, -3.622246, 2.446123, 0.081, -0.002), nonlocal_=("394 MeV", 4)),
    "emn-n4lo-lnl": _chiral("EMN N4LO lnl", (-0.73, -3.38, 1.69, -1.8, -0.31), **_LNL),
}


def _two_pion_terms(pion: Radial, names: tuple[str, ...], factors: tuple[float, ...]) -> list[Term]:
    """(σ2·q2)(σ3·q3) times τ2·τ3, τ2·τ3 q2·q3 and τ1·(τ2×τ3) σ1·(q2×q3)."""
    scalar, vector = Vertex(Structure.SIGMA_Q, pion), Vertex(Structure.Q_SIGMA_Q, pion)
    return [
        Term(names[0], factors[0], Isospin.TAU_DOT, scalar, scalar),
        Term(names[1], factors[1], Isospin.TAU_DOT, vector, vector),
        Term(names[2], factors[2], Isospin.TAU_CROSS, vector, Vertex(Structure.SIGMA1_CROSS_Q_SIGMA_Q, pion)),
    ]


def _tucson_melbourne_terms(parameters: Mapping[str, float], cutoff: float) -> list[Term]:
    m_pi, m_N = (parameters[name] / parameters["hbarc"] for name in ("m_pi", "m_N"))
    pion = Propagator(m_pi, cutoff)
    unit = -parameters["g2"] / (4 * m_N**2 * m_pi**3)
    weighted = Vertex(Structure.SIGMA_Q, Product(pion, np.square))
    c_term = Term("c", unit, Isospin.TAU_DOT, weighted, Vertex(Structure.SIGMA_Q, pion))
    return [*_two_pion_terms(pion, ("a", "b", "d"), (unit * m_pi**2, -unit, unit)), c_term, c_term.mirrored()]


def _chiral_terms(parameters: Mapping[str, float]) -> list[Term]:
    hbarc, g_A = parameters["hbarc"], parameters["g_A"]
    m_pi, F, chi = (parameters[name] / hbarc for name in ("m_pi", "f_pi", "lambda_chi"))
    pion, contact = Propagator(m_pi), Contact()
    unit = (g_A / (2 * F**2)) ** 2 * hbarc / 1000
    one_pion = Term(
        "cD",
        -g_A / (8 * F**4 * chi),
        Isospin.TAU_DOT,
        Vertex(Structure.SIGMA, contact),
        Vertex(Structure.Q_SIGMA_Q, pion),
    )
    point = Vertex(Structure.ONE, contact)
    return [
        *_two_pion_terms(pion, ("c1", "c3", "c4"), (-4 * m_pi**2 * unit, 2 * unit, unit)),
        one_pion,
        one_pion.mirrored(),
        Term("cE", 1 / (F**4 * chi), Isospin.TAU_DOT, point, point),
    ]


def model_terms(kind: ModelKind, parameters: Mapping[str, float], cutoff: float | None) -> list[Term]:
    """The terms of a kind of model; only Tucson-Melbourne has a cutoff, in fm⁻¹."""
    if kind is ModelKind.TUCSON_MELBOURNE:
        assert cutoff is not None
        return _tucson_melbourne_terms(parameters, cutoff)
    return _chiral_terms(parameters) if kind is ModelKind.CHIRAL else urbana_terms(parameters)


def locally_regulated(term: Term, regulator: Regulator) -> Term:
    pair31, pair12 = (replace(v, radial=Product(v.radial, regulator)) for v in (term.pair31, term.pair12))
    return replace(term, pair31=pair31, pair12=pair12)
