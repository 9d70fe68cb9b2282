"""The pair's Hamiltonian in the three-body channels.

Vectors have axes (channel, p, …) and carry the square root of the measure, so operators are plain matrices.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..basis.channels import BlockBasis
from ..basis.grids import Grid
from ..nn.coulomb import coulomb_matrix
from ..nn.potential import Potential, Wave, weighted
from .nucleus import TRITON, Nucleus


class PairStates(NamedTuple):
    """One wave in MeV, with the index (T, l, p): v, and the eigenvalues and eigenvectors of p² ħ²/m + v."""

    v: np.ndarray
    energies: np.ndarray
    vectors: np.ndarray


def _like_pair(wave: Wave, two_Ts: tuple[int, ...], nucleus: Nucleus) -> np.ndarray:
    """⟨T|projector on a pair of like nucleons|T′⟩."""
    amplitudes = wave.t * nucleus.like_amplitudes(two_Ts)
    return np.outer(amplitudes, amplitudes)


@lru_cache(maxsize=256)
def pair_states(
    potential: Potential, wave: Wave, two_Ts: tuple[int, ...], p: Grid, nucleus: Nucleus = TRITON
) -> PairStates:
    own = weighted(potential, wave, p)
    v = np.kron(np.eye(len(two_Ts)), own)
    if wave.t:
        change = coulomb_matrix(nucleus.coulomb, wave, p)
        if potential.charge_dependent:
            change += weighted(potential, wave._replace(pair=nucleus.like_pair), p) - own
        v += np.kron(_like_pair(wave, two_Ts, nucleus), change)
    return PairStates(v, *np.linalg.eigh(v + np.diag(np.tile(potential.kinetic * p.array**2, len(v) // len(p)))))


def coupled_channels(
    potential: Potential, blocks: Sequence[BlockBasis], p: Grid, nucleus: Nucleus = TRITON
) -> list[tuple[Wave, np.ndarray, PairStates]]:
    """For each wave its channels, counted through the blocks, with axes (spectator's λ and I, (T, l))."""
    labelled = [(block.two_T, channel) for block in blocks for channel in block.channels]
    waves: dict[Wave, dict[tuple[int, int], list[int]]] = {}
    for index, (_, c) in enumerate(labelled):
        waves.setdefault(Wave(c.s, c.j, c.t), {}).setdefault((c.lam, c.two_I), []).append(index)
    result = []
    for wave, groups in waves.items():
        members = np.array(list(groups.values()))
        two_Ts = tuple(dict.fromkeys(labelled[index][0] for index in members[0]))
        result.append((wave, members, pair_states(potential, wave, two_Ts, p, nucleus)))
    return result


class PairHamiltonian:
    """H₀ + v, diagonalised for each set of channels that v couples."""

    def __init__(self, potential: Potential, blocks: Sequence[BlockBasis], p: Grid, q: Grid, nucleus: Nucleus) -> None:
        self._waves = coupled_channels(potential, blocks, p, nucleus)
        self._nucleus, self._p, self._two_Ts = nucleus, p, tuple(block.two_T for block in blocks)
        self._spectator_kinetic = potential.kinetic / 2 * q.array**2
        self.kinetic = potential.kinetic * np.add.outer(p.array**2, 0.75 * q.array**2)
        # The eigenvalues, in the layout that `to_eigenbasis` gives.
        energies = np.zeros((sum(len(block.channels) for block in blocks), len(p), 1))
        for _, members, states in self._waves:
            energies[members] = states.energies.reshape(members.shape[1], -1, 1)
        self.energies = energies + 0.75 * potential.kinetic * q.array**2

    def _apply(self, matrices: list[np.ndarray], vector: np.ndarray) -> np.ndarray:
        result = np.empty_like(vector)
        for (_, members, _), matrix in zip(self._waves, matrices, strict=True):
            part = vector[members]
            result[members] = (matrix @ part.reshape(len(members), len(matrix), -1)).reshape(part.shape)
        return result

    def potential(self, vector: np.ndarray) -> np.ndarray:
        return self._apply([states.v for *_, states in self._waves], vector)

    def _in_like_pair(self, matrix: Callable[[Wave], np.ndarray], vector: np.ndarray) -> np.ndarray:
        shares = [_like_pair(wave, self._two_Ts if wave.t else (1,), self._nucleus) for wave, *_ in self._waves]
        return self._apply(
            [np.kron(x, matrix(wave)) for x, (wave, *_) in zip(shares, self._waves, strict=True)], vector
        )

    def coulomb(self, vector: np.ndarray) -> np.ndarray:
        """That part of `potential`."""
        return self._in_like_pair(lambda wave: coulomb_matrix(self._nucleus.coulomb, wave, self._p), vector)

    def mass_shift(self, vector: np.ndarray) -> np.ndarray:
        """What the spectator's own mass adds to its kinetic energy q²/2m: a Faddeev component of the change in H₀."""
        if not (asymmetry := self._nucleus.mass_asymmetry):
            return np.zeros_like(vector)
        odd_spectator = self._in_like_pair(lambda wave: np.eye(len(wave.ls) * len(self._p)), vector)
        return asymmetry * self._spectator_kinetic * (vector - 2 * odd_spectator)

    def to_eigenbasis(self, vector: np.ndarray) -> np.ndarray:
        return self._apply([states.vectors.T for *_, states in self._waves], vector)

    def from_eigenbasis(self, vector: np.ndarray) -> np.ndarray:
        return self._apply([states.vectors for *_, states in self._waves], vector)
