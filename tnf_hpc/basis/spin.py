"""Three spins ½ (or isospins) in the product basis |m1 m2 m3⟩, each m ascending."""

from functools import cache

import numpy as np

from .angular import coupling

# The three multiplets |(s ½)S⟩, as (s, 2S).
MULTIPLETS = ((0, 1), (1, 1), (1, 3))

_PAULI = np.array([[[0, 1], [1, 0]], [[0, 1j], [-1j, 0]], [[-1, 0], [0, 1]]])


@cache
def sigma(nucleon: int) -> np.ndarray:
    """The Pauli vector of nucleon 1, 2 or 3, with axes (xyz, 8, 8)."""
    before, after = np.eye(2 ** (nucleon - 1)), np.eye(2 ** (3 - nucleon))
    return np.array([np.kron(np.kron(before, pauli), after) for pauli in _PAULI])


@cache
def spin_states(s: int, two_S: int, spectator: int = 1) -> np.ndarray:
    """|(s ½)S M⟩ with axes (M, 8). The pair is (2 3), (3 1) or (1 2) for spectator 1, 2 or 3."""
    order = {1: "Mcab", 2: "Mbca", 3: "Mabc"}[spectator]
    states = np.einsum(f"abm,mcM->{order}", coupling(1, 1, 2 * s), coupling(2 * s, 1, two_S))
    return states.reshape(two_S + 1, 8)


def isospin_state(t: int, two_T: int, spectator: int = 1) -> np.ndarray:
    """|(t ½)T M_T = T⟩; no element depends on M_T."""
    return spin_states(t, two_T, spectator)[-1]


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """a × b for vectors of matrices."""
    return np.array([a[i - 2] @ b[i - 1] - a[i - 1] @ b[i - 2] for i in range(3)])


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """a · b for vectors of matrices."""
    return (a @ b).sum(axis=0)
