"""Angular-momentum algebra, with Condon-Shortley phases.

Every direction lies in the xz plane and is given by its signed angle from z towards x,
so all harmonics are real.
"""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from wignernj import clebsch_gordan


def triangle(a: int, b: int) -> range:
    return range(abs(a - b), a + b + 1)


def parity_sign(n: int) -> int:
    return -1 if n % 2 else 1


@cache
def gauss(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre points and weights on [-1, 1]."""
    return np.polynomial.legendre.leggauss(n)


@cache
def coupling(two_a: int, two_b: int, two_c: int) -> np.ndarray:
    """⟨a m b m′|c M⟩ with axes (m, m′, M), each ascending from its lowest value."""
    table = np.zeros((two_a + 1, two_b + 1, two_c + 1))
    if not abs(two_a - two_b) <= two_c <= two_a + two_b:
        return table
    a, b, c = two_a / 2, two_b / 2, two_c / 2
    shift = (two_a + two_b - two_c) // 2
    for i in range(two_a + 1):
        for k in range(max(0, shift - i), min(two_b, two_c + shift - i) + 1):
            table[i, k, i + k - shift] = clebsch_gordan(a, i - a, b, k - b, c, i + k - a - b)
    return table


@cache
def axial_coupling(l: int, axial: int, L: int) -> np.ndarray:
    """⟨l M axial 0|L M⟩ Y_axial,0(ẑ) for M = 0 … L: a bipolar harmonic whose second direction is z."""
    values = [clebsch_gordan(l, M, axial, 0, L, M) if l >= M else 0.0 for M in range(L + 1)]
    return np.array(values) * np.sqrt((2 * axial + 1) / (4 * np.pi))


def harmonics(lmax: int, angle: np.ndarray, mmax: int | None = None) -> np.ndarray:
    """Y_lm for 0 ≤ m ≤ mmax, with axes (l, m, *angle.shape); zero where m > l."""
    mmax = lmax if mmax is None else mmax
    cos, sin = np.cos(angle), np.sin(angle)
    Y = np.zeros((lmax + 1, mmax + 1, *cos.shape))
    Y[0, 0] = 1 / np.sqrt(4 * np.pi)
    for l in range(1, lmax + 1):
        count = min(l, mmax + 1)
        m = np.arange(count).reshape(-1, *[1] * cos.ndim)
        lower = Y[l - 1, :count] * cos
        if l > 1:
            lower -= np.sqrt(((l - 1) ** 2 - m**2) / (4 * (l - 1) ** 2 - 1)) * Y[l - 2, :count]
        Y[l, :count] = np.sqrt((4 * l**2 - 1) / (l**2 - m**2)) * lower
        if l <= mmax:
            Y[l, l] = -np.sqrt(1 + 0.5 / l) * sin * Y[l - 1, l - 1]
    return Y


def signed_harmonics(lmax: int, angle: np.ndarray, mmax: int | None = None) -> np.ndarray:
    """Y_lm for |m| ≤ mmax, with axes (l, mmax + m, *angle.shape)."""
    Y = harmonics(lmax, angle, mmax)
    sign = (-1.0) ** np.arange(Y.shape[1]).reshape(-1, *[1] * np.ndim(angle))
    return np.concatenate([(Y * sign)[:, :0:-1], Y], axis=1)


def bipolar(orbitals: Sequence[tuple[int, int]], L: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """[Y_l(first) Y_λ(second)]^LM with axes (orbital, L + M, point), for 1-d arrays of angles."""
    lmax = max(l for l, _ in orbitals)
    lam_max = max(lam for _, lam in orbitals)
    Y_first, Y_second = signed_harmonics(lmax, first), signed_harmonics(lam_max, second)
    result = np.zeros((len(orbitals), 2 * L + 1, len(first)))
    for values, (l, lam) in zip(result, orbitals, strict=True):
        table = coupling(2 * l, 2 * lam, 2 * L)
        m, mu, M = np.nonzero(table)
        summation = np.zeros((2 * L + 1, len(M)))
        summation[M, np.arange(len(M))] = table[m, mu, M]
        values[:] = summation @ (Y_first[l, lmax - l + m] * Y_second[lam, lam_max - lam + mu])
    return result


@cache
def _y_eigenvectors(L: int) -> np.ndarray:
    M = np.arange(-L, L)
    raising = np.diag(np.sqrt(L * (L + 1.0) - M * (M + 1)), -1)
    return np.linalg.eigh((raising - raising.T) / 2j)[1]


@lru_cache(maxsize=128)
def _rotation_series(L: int, a: int, b: int) -> np.ndarray:
    """d^L_MM′ for |M| ≤ a and |M′| ≤ b as a Fourier series: the coefficients of cos kθ, then of sin kθ, k ≤ L."""
    vectors = _y_eigenvectors(L)[:, L:]
    projectors = np.einsum("ak,bk->kab", vectors[L - a : L + a + 1], vectors[L - b : L + b + 1].conj())
    projectors[1:] *= 2  # -k gives the complex conjugate
    return np.concatenate([projectors.real, projectors.imag]).reshape(2 * L + 2, -1)


def rotation(L: int, angle: np.ndarray, largest: tuple[int, int] | None = None) -> np.ndarray:
    """Wigner's d^L_MM′ with axes (*angle.shape, M, M′), from the most negative M and M′ up to the `largest`."""
    a, b = largest or (L, L)
    phases = np.multiply.outer(angle, np.arange(L + 1))
    values = np.concatenate([np.cos(phases), np.sin(phases)], axis=-1) @ _rotation_series(L, a, b)
    return values.reshape(*np.shape(angle), 2 * a + 1, 2 * b + 1)


def folded_rotation(L: int, angle: np.ndarray, l_sum: int) -> np.ndarray:
    """`rotation` for M, M′ ≥ 0, acting on bipolar harmonics with that l + λ, whose -M′ follow from their M′."""
    d = rotation(L, angle)[..., L:, :]
    folded = d[..., L:] + (-1.0) ** (l_sum + L + np.arange(L + 1)) * d[..., L::-1]
    folded[..., 0] /= 2
    return folded
