"""The Coulomb force between two protons, unscreened, on a momentum mesh."""

from enum import Enum

import numpy as np
from scipy.linalg import block_diag
from scipy.special import beta, hyp2f1

from ..basis.angular import gauss
from ..basis.grids import Grid
from .local import CHARGE_SQUARED, LocalPotential, finite_size
from .potential import Wave, weighted


class Coulomb(Enum):
    NONE = "none"
    POINT = "point"
    FINITE_SIZE = "finite-size"  # with the protons' dipole form factor, as in AV18


_FINITE_SIZE = LocalPotential(lambda s, t, pair, r: np.outer([1, 0, 0, 0, 0], finite_size(r)), 0.0)


def _inverse_distance(l: int, p: Grid) -> np.ndarray:
    """1/r between the square roots of the measure.

    Its kernel Q_l/(π p p′) is infinite at p = p′. Each diagonal element is set so that its row is exact for
    p^l/(p² + κ²)^(l+2), the lowest state of hydrogen in this wave, with κ at the row's own momentum.
    """
    # The state reaches beyond the mesh, so further columns take its integral on to infinity.
    nodes, weights = gauss(24)
    beyond, n = 2 * p.end / (1 + nodes), len(p)
    k, root = np.append(p.array, beyond), np.sqrt(np.append(p.weights or (), weights * beyond / (1 + nodes)))
    x = k / k[:n, None]
    ratio = np.minimum(x, 1 / x) - np.eye(*x.shape)
    Q = beta(0.5, l + 1) * ratio ** (l + 1) * hyp2f1(0.5, l + 1, l + 1.5, ratio**2)
    matrix = Q / np.pi * np.outer(root[:n], root)
    states = x ** (l + 1) * (2 / (1 + x**2)) ** (l + 2) * root / root[:n, None]
    return matrix[:, :n] + np.diag(p.array / (l + 1) - (matrix * states).sum(axis=1))


def coulomb_matrix(kind: Coulomb, wave: Wave, p: Grid) -> np.ndarray:
    """In MeV, in the layout of `weighted`."""
    if kind is Coulomb.NONE:
        return np.zeros((len(wave.ls) * len(p),) * 2)
    point = CHARGE_SQUARED * block_diag(*(_inverse_distance(l, p) for l in wave.ls))
    return point if kind is Coulomb.POINT else point + weighted(_FINITE_SIZE, wave, p)
