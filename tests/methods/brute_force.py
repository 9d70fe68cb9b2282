"""Five-fold quadrature for any force, with explicit spinors. It knows nothing of multipoles or recoupling."""

import numpy as np
from quadrature import PAULI, isospin, sphere, spinors

from tnf_hpc.forces.algebra import Transfers
from tnf_hpc.forces.evaluation import by_orders, coefficients, cyclic
from tnf_hpc.forces.terms import Acts, by_regulator

SPINS = [np.array([np.kron(np.kron(np.eye(2**n), x), np.eye(4 // 2**n)) for x in PAULI]) for n in range(3)]
NUCLEONS = np.array([[0, 1], [1, -0.5], [-1, -0.5]])  # their momenta from p and q


def applied(factors, state, vectors, axis=None):
    """The product times states whose last axis is the 8 spins; of a vector, the component along `axis`."""
    for tree in reversed(factors):
        if isinstance(tree, str):
            vector = vectors[tree][axis]
            state = (state.reshape(-1, 8) @ vector.T).reshape(state.shape) if tree[0] in "st" else state * vector
            continue

        def pair(i, j, state=state, tree=tree):
            return applied(tree[1], applied(tree[2], state, vectors, j % 3), vectors, i % 3)

        state = (
            sum(pair(i, i) for i in range(3)) if tree[0] == "." else pair(axis + 1, axis + 2) - pair(axis + 2, axis + 1)
        )
    return state


def _wave(block, amplitudes, p, q):
    """With axes (t, point, M, spin 1, spin 2, spin 3)."""
    waves = [
        [x * spinors(c, block.two_J / 2, p, q) for c, x in zip(block.channels, amplitudes, strict=True) if c.t == t]
        for t in block.pair_isospins
    ]
    return np.array([sum(own) for own in waves]).reshape(len(waves), len(p) * len(q), -1, 2, 2, 2)


def _damping(key, sides, middle):
    factor = 1.0
    for k in sides if key else ():
        spectator, second, third = (k[n - 1] for n in cyclic(middle))
        square = ((second - third) ** 2).sum(axis=0) / 4 + 0.75 * (spectator**2).sum(axis=0) * (key[0] != Acts.ON_PAIR)
        factor = factor * np.exp(-square / key[1].cutoff ** 2)
    return factor


def between(job, bra, ket, momenta, n):
    """Σ bra[α] ⟨p q α|operator|p′ q′ α′⟩ ket[α′], with (1+P)V(1+P) as (V₁ + V₂ + V₃)(1+P)."""
    block, (x, weights), (directions, areas) = job.blocks[0], np.polynomial.legendre.leggauss(n), sphere(n)
    z, qs = np.array([[0.0, 0.0, 1.0]]), np.column_stack([np.sqrt(1 - x * x), 0 * x, x])
    lefts = _wave(block, bra, z, qs).conj().swapaxes(0, 1)
    right = _wave(block, ket, directions, directions) * np.outer(areas, areas).reshape(-1, 1, 1, 1, 1)
    jacobi = np.array([momenta[2] * directions.repeat(n * n, axis=0).T, momenta[3] * np.tile(directions, (n * n, 1)).T])
    isospins, total = np.array([isospin(t, block.two_T / 2) for t in block.pair_isospins]), 0
    for shift in range(1 if job.operator.value == "V" else 3):
        moved = np.roll([0, 1, 2], shift)
        state = right.transpose(0, 1, 2, *(3 + moved)).reshape(*right.shape[:3], 8)
        k_ket, charges = np.tensordot(NUCLEONS[moved], jacobi, 1), isospins.transpose(0, *(1 + moved)).reshape(-1, 8)
        for left, q, weight in zip(lefts, qs, weights, strict=True):
            k = (NUCLEONS @ [momenta[0] * z[0], momenta[1] * q])[..., None]
            for key, terms in by_regulator(job.checked_force).items():
                for part, order in by_orders(terms, job.operator.middles):
                    vectors = {}
                    for label, i in enumerate(np.array(order) - 1, 1):
                        vectors |= {f"sigma{label}": SPINS[i], f"tau{label}": SPINS[i]}
                        vectors[f"q{label}"] = (k - k_ket)[i][..., None, None]
                        vectors[f"k{label}"] = (k + k_ket)[i][..., None, None] / 2
                    sizes = np.linalg.norm(k - k_ket, axis=1)[np.array(order) - 1]
                    damping = _damping(key, (k, k_ket), order[0]) * np.ones(n**4)
                    for word, coefficient in coefficients(part, Transfers(sizes)).items():
                        image = np.tensordot(applied(word.space, state, vectors), coefficient * damping, (1, 0))
                        spin = left.reshape(len(left), -1) @ image.reshape(len(left), -1).T
                        charge = isospins.reshape(-1, 8) @ applied(word.isospin, charges, vectors).T
                        total += weight * word.phase * (spin * charge).sum()
    return 16 * np.pi**2 / (block.two_J + 1) * total.real
