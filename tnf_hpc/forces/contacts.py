"""The subleading contacts of Girlanda, Kievsky and Viviani, Phys. Rev. C 84, 014001 and its erratum.

w = Σ cE_n O_n/(F⁴Λχ³), in the signs of the Bochum group.
"""

from collections.abc import Callable
from typing import Any

from .algebra import cross
from .chiral import Scales
from .terms import Formula


def _tensor(q2: Any, sigma2: Any, sigma3: Any) -> Any:
    return 3 * (sigma2 @ q2) * (sigma3 @ q2) - q2**2 * (sigma2 @ sigma3)


def _spin_orbit(q2: Any, k2: Any, k3: Any, sigma2: Any, sigma3: Any) -> Any:
    return 1j * (cross(q2, k2 - k3) @ (sigma2 + sigma3))


_OPERATORS: dict[str, Callable[..., Any]] = {
    "cE1": lambda q2: q2**2,
    "cE2": lambda q2, tau2, tau3: q2**2 * (tau2 @ tau3),
    "cE3": lambda q2, sigma2, sigma3: q2**2 * (sigma2 @ sigma3),
    "cE4": lambda q2, sigma2, sigma3, tau2, tau3: q2**2 * (sigma2 @ sigma3) * (tau2 @ tau3),
    "cE5": _tensor,
    "cE6": lambda q2, sigma2, sigma3, tau2, tau3: _tensor(q2, sigma2, sigma3) * (tau2 @ tau3),
    "cE7": _spin_orbit,
    "cE8": lambda q2, k2, k3, sigma2, sigma3, tau1, tau3: _spin_orbit(q2, k2, k3, sigma2, sigma3) * (tau1 @ tau3),
    "cE9": lambda q2, q3, sigma2, sigma3: (sigma2 @ q2) * (sigma3 @ q3),
    "cE10": lambda q2, q3, sigma2, sigma3, tau2, tau3: (sigma2 @ q2) * (sigma3 @ q3) * (tau2 @ tau3),
    "cE11": lambda q2, q3, sigma2, sigma3: (sigma2 @ q3) * (sigma3 @ q2),
    "cE12": lambda q2, q3, sigma2, sigma3, tau2, tau3: (sigma2 @ q3) * (sigma3 @ q2) * (tau2 @ tau3),
    "cE13": lambda q2, q3, sigma2, sigma3, tau1, tau2: (sigma2 @ q3) * (sigma3 @ q2) * (tau1 @ tau2),
}
CONTACTS = tuple(_OPERATORS)
CONFIRMED = ("cE1", "cE7")  # against Front. Phys. 8, 98, eq. 48


def contact_term(name: str, s: Scales) -> Formula:
    return Formula(name, _OPERATORS[name], 1 / (s.F**4 * s.chi**3))
