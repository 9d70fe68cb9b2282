"""The pair's Hamiltonian in the three-body channels.

Vectors have axes (channel, p, q) and carry the square root of the measure, so operators are plain matrices.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ..basis.angular import coupling
from ..basis.channels import BlockBasis
from ..basis.grids import Grid
from .potentials import Potential, Wave


def weighted(potential: Potential, wave: Wave, p: Grid) -> np.ndarray:
    """The potential with axes ((l, p), (l′, p′))."""
    root = np.tile(p.array * np.sqrt(p.weights or ()), len(wave.ls))
    return potential.matrix(wave, p.array).reshape(len(root), -1) * np.outer(root, root)


def deuteron_energy(potential: Potential) -> float:
    p = Grid.hyperbolic(96, 4 * potential.p_max, min(2.5, potential.p_max / 4))
    return float(
        np.linalg.eigvalsh(weighted(potential, Wave(1, 1, 0), p) + np.diag(np.tile(potential.kinetic * p.array**2, 2)))[
            0
        ]
    )


def _nn_shares(two_Ts: tuple[int, ...]) -> np.ndarray:
    """⟨T|projector on a neutron pair|T′⟩ for t = 1 in the triton, M_T = -½."""
    amplitudes = np.array([coupling(2, 1, two_T)[0, 1, (two_T - 1) // 2] for two_T in two_Ts])
    return np.outer(amplitudes, amplitudes)


class PairHamiltonian:
    """H₀ + v, diagonalised for each set of channels that v couples."""

    def __init__(self, potential: Potential, blocks: Sequence[BlockBasis], p: Grid, q: Grid) -> None:
        labelled = [(block.two_T, channel) for block in blocks for channel in block.channels]
        groups: dict[tuple[int, ...], list[int]] = {}
        for index, (_, c) in enumerate(labelled):
            groups.setdefault((c.s, c.j, c.t, c.lam, c.two_I), []).append(index)

        @cache
        def solved(s: int, j: int, t: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            two_Ts = tuple(block.two_T for block in blocks if t in block.pair_isospins)
            own = weighted(potential, Wave(s, j, t), p)
            v = np.kron(np.eye(len(two_Ts)), own)
            if t and potential.charge_dependent:
                v += np.kron(_nn_shares(two_Ts), weighted(potential, Wave(s, j, t, "nn"), p) - own)
            return v, *np.linalg.eigh(v + np.diag(np.tile(potential.kinetic * p.array**2, len(v) // len(p))))

        self._groups = [(members, *solved(*key[:3])) for key, members in groups.items()]
        self.kinetic = potential.kinetic * np.add.outer(p.array**2, 0.75 * q.array**2)
        # The eigenvalues, in the layout that `to_eigenbasis` gives.
        self.energies = np.zeros((len(labelled), len(p), 1))
        for members, _, values, _ in self._groups:
            self.energies[members] = values.reshape(len(members), -1, 1)
        self.energies = self.energies + 0.75 * potential.kinetic * q.array**2

    def _apply(self, matrices: list[np.ndarray], vector: np.ndarray) -> np.ndarray:
        result = np.empty_like(vector)
        for (members, *_), matrix in zip(self._groups, matrices, strict=True):
            result[members] = (matrix @ vector[members].reshape(len(matrix), -1)).reshape(-1, *vector.shape[1:])
        return result

    def potential(self, vector: np.ndarray) -> np.ndarray:
        return self._apply([v for _, v, _, _ in self._groups], vector)

    def to_eigenbasis(self, vector: np.ndarray) -> np.ndarray:
        return self._apply([vectors.T for *_, vectors in self._groups], vector)

    def from_eigenbasis(self, vector: np.ndarray) -> np.ndarray:
        return self._apply([vectors for *_, vectors in self._groups], vector)
