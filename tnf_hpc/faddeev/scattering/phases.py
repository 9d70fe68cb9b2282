"""Eigenphases and mixing angles in the channel-spin basis, after Seyler, Nucl. Phys. A 124, 253.

With the channels (J ∓ 3/2, Σ = 3/2), (J ± 1/2, 1/2), (J ± 1/2, 3/2), and states with a factor i^λ,

    S = Uᵀ exp(2iδ) U,    U = R₂₃(ε) R₁₃(ξ) R₁₂(η),    R_ab(φ) = [[cos φ, sin φ], [-sin φ, cos φ]] in rows a and b.

Above the breakup threshold all of these are complex.
"""

from itertools import permutations

import numpy as np
from wignernj import wigner6j

from .amplitudes import BlockAmplitudes, Shell

_LETTERS = "SPDFGHIKLMNOQRTUVWXYZ"


def _label(lam: int, two_spin: int, two_J: int) -> str:
    return f"{two_spin + 1}{_LETTERS[lam] if lam < len(_LETTERS) else f'[{lam}]'}{two_J}/2"


def _recoupling(two_J: int, lam: int, two_spin: int, two_I: int) -> float:
    sign = (-1) ** ((two_J - two_I) // 2)
    return sign * np.sqrt((two_I + 1) * (two_spin + 1)) * wigner6j(lam, 0.5, two_I / 2, 1, two_J / 2, two_spin / 2)


def phase_shifts(block: BlockAmplitudes, shell: Shell) -> dict[str, complex]:
    """In degrees: each δ under its wave's name, with the real part between -90 and 90, and the mixing angles."""
    two_J, lams = block.two_J, {lam for lam, _ in block.open_channels}
    middle = next(lam for lam in lams if abs(2 * lam - two_J) == 1)
    wanted = [(next(iter(lams - {middle}), -1), 3), (middle, 1), (middle, 3)]
    present = [i for i, (lam, two_spin) in enumerate(wanted) if lam >= 0 and 2 * lam + two_J >= two_spin]
    change = np.array(
        [
            [
                (lam == own) * (-1) ** (lam // 2) * _recoupling(two_J, lam, two_spin, two_I)
                for own, two_I in block.open_channels
            ]
            for lam, two_spin in (wanted[i] for i in present)
        ]
    )
    # U has the eigenvectors of S, and keeps its digits where S is nearly 1.
    values, vectors = np.linalg.eig(change @ (block.elastic + block.elastic.T) / 2 @ change.T)
    order = list(max(permutations(range(len(values))), key=lambda order: abs(vectors[:, order].diagonal()).prod()))
    vectors = vectors[:, order] / np.sqrt((vectors[:, order] ** 2).sum(axis=0) + 0j)
    U = np.eye(3, dtype=complex)
    U[np.ix_(present, present)] = (vectors * np.where(vectors.diagonal().real < 0, -1, 1)).T
    deltas = np.log(1 - 4j * np.pi / 3 * shell.q0 * values[order]) / 2j
    angles = {_label(*wanted[i], two_J): delta for i, delta in zip(present, deltas, strict=True)}
    mixing = {
        "epsilon": ((1, 2), np.arctan(U[1, 2] / U[2, 2])),
        "xi": ((0, 2), np.arcsin(U[0, 2])),
        "eta": ((0, 1), np.arctan(U[0, 1] / U[0, 0])),
    }
    angles |= {name: angle for name, (rows, angle) in mixing.items() if set(rows) <= set(present)}
    return {name: complex(angle * 180 / np.pi) for name, angle in angles.items()}
