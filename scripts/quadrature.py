"""Five-fold angular quadrature of single Tucson-Melbourne elements, after Golak et al., Eur. Phys. J. A 43, 241.

It is the benchmark's baseline and the tests' brute force, so it takes nothing from the package but the channel.
"""

from functools import lru_cache

import numpy as np
from numba import njit
from scipy.special import gammaln, lpmv
from wignernj import clebsch_gordan

HBARC = 197.3269804
M_PI, M_N = 139.6 / HBARC, 938.926 / HBARC
STRENGTHS = (1.13 / M_PI, -2.58 / M_PI**3, 1.0 / M_PI**3, -0.753 / M_PI**3)
PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])  # spin up first
TAU_DOT = np.einsum("ad,ibe,icf->abcdef", np.eye(2), PAULI, PAULI)
TAU_CROSS = np.einsum("ijk,iad,jbe,kcf->abcdef", np.cross(np.eye(3)[:, None], np.eye(3)), PAULI, PAULI, PAULI)


def harmonic(l, m, vectors):
    n = abs(m)
    norm = np.sqrt((2 * l + 1) / (4 * np.pi) * np.exp(gammaln(l - n + 1) - gammaln(l + n + 1)))
    z = np.clip(vectors[:, 2] / np.linalg.norm(vectors, axis=1), -1, 1)
    value = norm * lpmv(n, l, z) * np.exp(1j * n * np.arctan2(vectors[:, 1], vectors[:, 0]))
    return value if m >= 0 else (-1) ** n * value.conj()


def projections(j):
    return j - np.arange(round(2 * j) + 1)


def pair_state(s, m):
    return np.array([[clebsch_gordan(0.5, a, 0.5, b, s, m) for b in (0.5, -0.5)] for a in (0.5, -0.5)])


def spinors(channel, J, p, q):
    """The channel's wave function for M = J … ½, with axes (p, q, M, spin 1, spin 2, spin 3)."""
    c, I = channel, channel.two_I / 2
    pair = np.zeros((len(p), 2 * c.j + 1, 2, 2), complex)
    for i, m in enumerate(projections(c.j)):
        for ms in projections(c.s):
            if abs(m - ms) <= c.l:
                orbital = clebsch_gordan(c.l, m - ms, c.s, ms, c.j, m) * harmonic(c.l, round(m - ms), p)
                pair[:, i] += np.multiply.outer(orbital, pair_state(c.s, ms))
    spectator = np.zeros((len(q), c.two_I + 1, 2), complex)
    for i, m in enumerate(projections(I)):
        for k, ms in enumerate((0.5, -0.5)):
            if abs(m - ms) <= c.lam:
                spectator[:, i, k] = clebsch_gordan(c.lam, m - ms, 0.5, ms, I, m) * harmonic(c.lam, round(m - ms), q)
    Ms = projections(J)[: round(J + 0.5)]
    joined = [[[clebsch_gordan(c.j, a, I, b, J, M) for M in Ms] for b in projections(I)] for a in projections(c.j)]
    return np.einsum("pabc,qik,aiM->pqMkbc", pair, spectator, np.array(joined), optimize=True)


def isospin(t, T):
    return np.array([clebsch_gordan(t, T - m, 0.5, m, T, T) * pair_state(t, T - m) for m in (0.5, -0.5)])


@njit(inline="always")
def _sigma_dot(vector, bit, state, out):
    lowering = complex(vector[0], vector[1])
    for up in range(8):
        if not up & bit:
            a, b = state[up], state[up | bit]
            out[up], out[up | bit] = vector[2] * a + lowering.conjugate() * b, lowering * a - vector[2] * b


@njit(cache=True, fastmath=True)
def _integrate(bra, bra_p, bra_q, ket, ket_p, ket_q, tau_dot, tau_cross, cutoff):
    a, b, c, d = STRENGTHS
    first, second, third = np.empty(8, np.complex128), np.empty(8, np.complex128), np.empty(8, np.complex128)
    total = 0j
    for i in range(len(bra)):
        for k in range(len(ket)):
            dp = bra_p[0] - ket_p[k, 0], bra_p[1] - ket_p[k, 1], bra_p[2] - ket_p[k, 2]
            dq = bra_q[i, 0] - ket_q[k, 0], bra_q[i, 1] - ket_q[k, 1], bra_q[i, 2] - ket_q[k, 2]
            u = dp[0] - dq[0] / 2, dp[1] - dq[1] / 2, dp[2] - dq[2] / 2
            v = -dp[0] - dq[0] / 2, -dp[1] - dq[1] / 2, -dp[2] - dq[2] / 2
            uu, vv = u[0] ** 2 + u[1] ** 2 + u[2] ** 2, v[0] ** 2 + v[1] ** 2 + v[2] ** 2
            radial = 1 / ((uu + M_PI**2) * (vv + M_PI**2) * ((uu + cutoff**2) * (vv + cutoff**2)) ** 2)
            scalar = tau_dot * (a - b * (u[0] * v[0] + u[1] * v[1] + u[2] * v[2]) + c * (uu + vv))
            normal = u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]
            for M in range(bra.shape[1]):
                _sigma_dot(u, 2, ket[k, M], first)
                _sigma_dot(v, 1, first, second)
                _sigma_dot(normal, 4, second, third)
                for n in range(8):
                    total += radial * bra[i, M, n] * (scalar * second[n] + d * tau_cross * third[n])
    return total.real * (cutoff**2 - M_PI**2) ** 4


def sphere(n):
    x, weights = np.polynomial.legendre.leggauss(n)
    sin, phi = np.sqrt(1 - x * x), 2 * np.pi * np.arange(n) / n
    directions = np.stack([np.outer(sin, np.cos(phi)), np.outer(sin, np.sin(phi)), np.outer(x, phi**0)], -1)
    return directions.reshape(-1, 3), np.repeat(weights, n) * 2 * np.pi / n


@lru_cache(maxsize=24)
def _kets(channel, two_J, two_T, n, shift):
    """The weighted spinors, isospin, and momenta per unit of p′ and of q′, after a cyclic shift of the nucleons.

    None of this depends on the size of the momenta, so a whole grid shares it.
    """
    points, areas = sphere(n)
    order = np.roll([0, 1, 2], shift)  # who gets whose momentum, spin and isospin
    values = spinors(channel, two_J / 2, points, points).reshape(n**4, -1, 2, 2, 2)
    values = values.transpose(0, 1, *(2 + order)).reshape(n**4, -1, 8) * np.outer(areas, areas).reshape(-1, 1, 1)
    k1, k2, k3 = np.array([[0, 1], [1, -0.5], [-1, -0.5]])[order]
    directions = np.stack([np.repeat(points, n * n, axis=0), np.tile(points, (n * n, 1))])
    return values, isospin(channel.t, two_T / 2).transpose(order), directions, np.array([(k2 - k3) / 2, k1])


def element(bra, ket, two_J, two_T, momenta, n=16, cutoff=5.8 * M_PI, with_permutation=False):
    """⟨p q bra|V|p′ q′ ket⟩ in fm⁵, or that of V(1+P), with n points for each angle."""
    x, weights = np.polynomial.legendre.leggauss(n)
    p, q = np.array([[0.0, 0.0, momenta[0]]]), momenta[1] * np.column_stack([np.sqrt(1 - x * x), 0 * x, x])
    left = (spinors(bra, two_J / 2, p, q)[0].reshape(n, -1, 8) * weights[:, None, None]).conj()
    total = 0.0
    for shift in range(3 if with_permutation else 1):
        right, state, directions, jacobi = _kets(ket, two_J, two_T, n, shift)
        p_ket, q_ket = np.tensordot(jacobi * momenta[2:], directions, 1)
        tau_dot, tau_cross = (
            np.vdot(isospin(bra.t, two_T / 2), np.tensordot(x, state, 3)) for x in (TAU_DOT, TAU_CROSS)
        )
        total += _integrate(left, p[0], q, right, p_ket, q_ket, tau_dot.real, tau_cross, cutoff)
    return -179.7 / (4 * M_N**2 * (2 * np.pi) ** 6) * 16 * np.pi**2 / (two_J + 1) * total
