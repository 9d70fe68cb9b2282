"""Momenta in the xz plane, written as complex numbers z + ix, whose argument is the angle from z."""

from typing import NamedTuple

import numpy as np

from .angular import axial_coupling, gauss

_TINY = 1e-12  # fm⁻¹; gives a zero momentum a direction


def in_set_2(p: np.ndarray, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Jacobi momenta with spectator 2 and pair (3 1), from those with spectator 1."""
    return -p / 2 - 3 * q / 4, p - q / 2


def in_set_3(p: np.ndarray, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Jacobi momenta with spectator 3 and pair (1 2). This undoes `in_set_2`."""
    return -p / 2 + 3 * q / 4, -p - q / 2


def nonzero(k: np.ndarray | float) -> np.ndarray:
    return np.maximum(k, _TINY)


class Transfers(NamedTuple):
    """A rule for ∫dx over the angle of a bra momentum from a ket momentum along z."""

    size: np.ndarray  # |bra - ket|
    angle: np.ndarray  # of bra - ket
    bra_angle: np.ndarray
    weight: np.ndarray


def transfer_quadrature(bra: np.ndarray | float, ket: np.ndarray | float, n: int) -> Transfers:
    """Gauss points in asinh(|bra - ket| fm), on a new last axis.

    The map resolves the pion pole at any momenta, and no step subtracts nearly equal numbers.
    """
    bra, ket = nonzero(bra)[..., None], nonzero(ket)[..., None]
    low, high = abs(bra - ket), bra + ket
    start = np.arcsinh(low)
    span = np.arcsinh(4 * bra * ket / (high * np.hypot(1, low) + low * np.hypot(1, high)))
    x, weight = gauss(n)
    step = span * (x + 1) / 2
    above_low = 2 * np.cosh(start + step / 2) * np.sinh(step / 2)
    size = low + above_low
    bra_angle = 2 * np.arcsin(np.sqrt(above_low * (size + low) / (4 * bra * ket)))
    angle = np.angle(bra * np.exp(1j * bra_angle) - ket)
    return Transfers(size, angle, bra_angle, weight * span / 2 * np.cosh(start + step) * size / (bra * ket))


def multipole_density(l: int, l_ket: int, k: int, Y_bra: np.ndarray, Y_transfer: np.ndarray) -> np.ndarray:
    """a(x) in ⟨l m|h(Q) Y_kμ(Q̂)|l_ket m′⟩ = ⟨l_ket m′ k μ|l m⟩ ∫dx a(x) h(Q), for even l + l_ket + k.

    The harmonics are those of the bra's and the transfer's actual directions, with axes (l, m ≥ 0, …).
    """
    factors = density_factors(l, l_ket, k)
    return np.einsum("m,m...,m...->...", factors, Y_bra[l, : len(factors)], Y_transfer[k, : len(factors)])


def density_factors(l: int, l_ket: int, k: int) -> np.ndarray:
    """What multiplies the two harmonics in `multipole_density`, for m = 0 … min(l, k)."""
    factors = 16 * np.pi**2 / (2 * l + 1) * axial_coupling(k, l_ket, l)[: min(l, k) + 1]
    factors[0] /= 2  # the others stand for ±m
    return factors
