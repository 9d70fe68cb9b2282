"""The built-in forces, with their constants and sources."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np

from ..basis.constants import HBARC
from .chiral import Scales, n2lo_terms, semilocal_terms, two_pion_terms
from .contacts import CONTACTS, contact_term
from .n3lo import FOLLOWERS, TOPOLOGIES, n3lo_terms
from .radial import Product, Propagator
from .terms import Acts, AnyTerm, Isospin, Regulated, Regulator, Structure, Term, Vertex
from .urbana import urbana_terms


class ModelKind(Enum):
    TUCSON_MELBOURNE = "tm"
    N2LO = "n2lo"
    SEMILOCAL = "n2lo-sms"
    N3LO = "n3lo"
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

    @property
    def optional(self) -> tuple[str, ...]:
        """Constants that are part of the force, and of its record, only if they are given."""
        chiral = self.kind in (ModelKind.N2LO, ModelKind.SEMILOCAL, ModelKind.N3LO)
        return (*(FOLLOWERS if self.kind is ModelKind.N3LO else ()), *(CONTACTS if chiral else ()))


def _tucson_melbourne(g2: float, a: float, b: float, c: float, d: float, source: str) -> Model:
    parameters = {"g2": g2, "m_pi": 139.6, "m_N": 938.926, "hbarc": HBARC}
    return Model(ModelKind.TUCSON_MELBOURNE, {"a": a, "b": b, "c": c, "d": d}, parameters, source, "5.8 m_pi")


_N2LO = Model(
    ModelKind.N2LO,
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


_SMS = replace(_N2LO, kind=ModelKind.SEMILOCAL, source="semilocal N2LO (Phys. Rev. C 103, 054001); needs a cutoff")


def _semilocal(order: str, cutoff: int, cD: float, cE: float) -> Model:
    c = (-1.23, -4.65, 3.28) if order == "N4LO+" else (-0.74, -3.61, 2.44)
    return replace(
        _SMS,
        constants=dict(zip(_SMS.constants, (*c, cD, cE), strict=True)),
        source=f"semilocal N2LO for the SMS {order} potential; see docs/forces.md on its standing",
        cutoff=f"{cutoff} MeV",
    )


_N3LO = Model(
    ModelKind.N3LO,
    {**_N2LO.constants, "C_S": None, "C_T": None, **dict.fromkeys(TOPOLOGIES, 1.0)},
    {**_N2LO.parameters, "m_N": 938.9183, "beta8": 0.25, "beta9": -0.25},
    "chiral N3LO (Phys. Rev. C 77, 064004 and 84, 054001); c1, c3, c4 unshifted in GeV^-1, C_S and C_T in fm^2",
)


def _drischler(order: str, cutoff: int, cD: float, cE: float) -> Model:
    constants = {"c1": -0.74, "c3": -3.61, "c4": 2.44, "cD": cD, "cE": cE}
    if order == "N3LO":
        C_S, C_T = {450: (-4.59935, -0.0101239), 500: (-4.78327, -0.16328)}[cutoff]
        constants |= {"c1": -1.07, "c3": -5.32, "c4": 3.56, "C_S": C_S, "C_T": C_T}
    model = _N3LO if order == "N3LO" else _N2LO
    return replace(
        model,
        constants={**model.constants, **constants},
        source=f"a triton fit for the EMN {order} potential (Phys. Rev. Lett. 122, 042501)",
        regulators={"nonlocal": (f"{cutoff} MeV", 4)},
    )


# (cD, cE) by order and cutoff, with cD rising.
_DRISCHLER = {
    ("N2LO", 450): ((2.25, 0.0701), (2.5, 0.102375), (2.75, 0.134237)),
    ("N2LO", 500): ((-1.75, -0.64084), (-1.5, -0.612781), (-1.25, -0.585532)),
    ("N3LO", 450): ((0.0, -1.32101), (0.25, -1.28313), (0.5, -1.24561)),
    ("N3LO", 500): ((-3.0, -2.22241), (-2.75, -2.18664), (-2.5, -2.15165)),
}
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
    "2.0/2.5": _chiral("2.0/2.5", (*_EM, -0.292, -0.592), nonlocal_=("2.5 fm^-1", 4)),
    "2.2/2.0": _chiral("2.2/2.0", (*_EM, 1.214, -0.137), nonlocal_=("2 fm^-1", 4)),
    "2.8/2.0": _chiral("2.8/2.0", (*_EM, 1.278, -0.078), nonlocal_=("2 fm^-1", 4)),
    "2.0/2.0-pwa": _chiral("2.0/2.0 PWA", (-0.76, -4.78, 3.96, -3.007, -0.686), nonlocal_=("2 fm^-1", 4)),
    "nogga-a": _chiral("Nogga A", (*_EM, -1.11, -0.66), nonlocal_=("500 MeV", 2)),
    "nogga-b": _chiral("Nogga B", (*_EM, 8.14, -2.02), nonlocal_=("500 MeV", 2)),
    "delta-n2lo-go-450": _chiral(
        "ΔN2LO_GO 450", (-0.74, -3.622246, 2.446123, -0.454, -0.186), nonlocal_=("450 MeV", 3)
    ),
    "delta-nlo-go-450": _chiral("ΔNLO_GO 450", (0.0, -2.972246, 1.486123, 0.0, 0.0), nonlocal_=("450 MeV", 3)),
    "n2lo-sms": _SMS,
    "sms-400": _semilocal("N4LO+", 400, 3.3278, -0.45405),
    "sms-450": _semilocal("N4LO+", 450, 0.8918, -0.38595),
    "sms-500": _semilocal("N4LO+", 500, -1.2788, -0.38214),
    "sms-550": _semilocal("N4LO+", 550, -3.6257, -0.41022),
    "sms-n2lo-450": _semilocal("N2LO", 450, 2.485, -0.528),
    "sms-n2lo-500": _semilocal("N2LO", 500, -1.626, -0.063),
    "n3lo": _N3LO,
    **{
        f"emn-{order.lower()}-{cutoff}-{letter}": _drischler(order, cutoff, *point)
        for (order, cutoff), points in _DRISCHLER.items()
        for letter, point in zip("abc", points, strict=True)
    },
}


def _tucson_melbourne_terms(parameters: Mapping[str, float], cutoff: float) -> list[Term]:
    m_pi, m_N = (parameters[name] / parameters["hbarc"] for name in ("m_pi", "m_N"))
    pion = Propagator(m_pi, cutoff)
    unit = -parameters["g2"] / (4 * m_N**2 * m_pi**3)
    weighted = Vertex(Structure.SIGMA_Q, Product(pion, np.square))
    c_term = Term("c", unit, Isospin.TAU_DOT, weighted, Vertex(Structure.SIGMA_Q, pion))
    return [*two_pion_terms(pion, ("a", "b", "d"), (unit * m_pi**2, -unit, unit)), c_term, c_term.mirrored()]


def model_terms(
    kind: ModelKind, parameters: Mapping[str, float], cutoff: float | None, constants: Collection[str]
) -> list[AnyTerm]:
    """The terms of a kind of model, with its cutoff in fm⁻¹ and the subleading contacts that the constants name."""
    if kind is ModelKind.URBANA:
        return [*urbana_terms(parameters)]
    if kind is ModelKind.TUCSON_MELBOURNE:
        assert cutoff
        return [*_tucson_melbourne_terms(parameters, cutoff)]
    scales = Scales.of(parameters)
    contacts = [contact_term(name, scales) for name in CONTACTS if name in constants]
    if kind is ModelKind.SEMILOCAL:
        assert cutoff
        regulated = (Regulated(term, Regulator(cutoff, 1), Acts.ON_HYPERMOMENTA) for term in contacts)
        return [*semilocal_terms(scales, cutoff), *regulated]
    terms = [*n2lo_terms(scales), *contacts]
    if kind is ModelKind.N3LO:
        terms += n3lo_terms(scales, parameters["m_N"] / parameters["hbarc"], parameters["beta8"], parameters["beta9"])
    return terms


def weights(constants: Mapping[str, float]) -> dict[str, float]:
    """Of N3LO's terms, from its constants."""
    own = {name: value for name, value in constants.items() if name not in FOLLOWERS.values()}
    return own | {name: constants.get(name, constants[leader]) for name, leader in FOLLOWERS.items()}


def locally_regulated(term: AnyTerm, regulator: Regulator) -> AnyTerm:
    assert not isinstance(term, Regulated)
    if not isinstance(term, Term):
        return Regulated(term, regulator, Acts.ON_TRANSFERS)
    pair31, pair12 = (replace(v, radial=Product(v.radial, regulator)) for v in (term.pair31, term.pair12))
    return replace(term, pair31=pair31, pair12=pair12)
