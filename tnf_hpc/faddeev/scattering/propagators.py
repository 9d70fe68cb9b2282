"""The pair's propagators at energies z + i0, on a Gauss mesh in p. Vectors carry √(p² dp)."""

import numpy as np

from ...basis.grids import Grid
from ...permutation.interpolation import Scheme, interpolation_matrix
from ..pair import PairStates


class FreePropagator:
    """G₀ = 1/(z - p²) + c |k⟩⟨k|, where ⟨k| interpolates to k = √z and c makes the pole's integral exact.

    The energies descend. Far below zero the mesh needs no help, and c is zero there.
    """

    def __init__(self, p: Grid, z: np.ndarray, binding: float) -> None:
        self.z, self.binding = z, binding
        self.gaps = z - p.array[:, None] ** 2
        near = z[z > binding / 2]
        k = np.sqrt(abs(near))
        above = np.arctanh(np.where(near > 0, k / p.end, 0)) - 0.5j * np.pi
        exact = k * np.where(near > 0, above, np.arctan2(p.end, k))
        self.c = exact - near * (np.array(p.weights) @ (1 / self.gaps[:, : len(near)]))
        root = p.array * np.sqrt(p.weights or ())
        self.shell = (interpolation_matrix(p, k * (near > 0), Scheme.LAGRANGE) / root).T

    def on_shell(self, X: np.ndarray) -> np.ndarray:
        """⟨k|X⟩ from axes (channel, p, z, column), at the energies that have a c."""
        return np.einsum("apzc,pz->azc", X[:, :, : len(self.c)], self.shell)

    def __call__(self, X: np.ndarray) -> np.ndarray:
        result = X / self.gaps[..., None]
        result[:, :, : len(self.c)] += (self.shell * self.c)[..., None] * self.on_shell(X)[:, None]
        return result


class Resolvent:
    """S → (z - ε_d)(1 - v G₀)⁻¹ S for one wave.

    The mesh's eigenvectors serve all energies at once, and G₀'s term in c follows by Woodbury's formula.
    """

    def __init__(self, states: PairStates, kinetic: float, free: FreePropagator) -> None:
        count, near = len(states.v) // len(free.gaps), len(free.c)
        self.v, self._vectors = states.v / kinetic, states.vectors
        distance = free.z - states.energies[:, None] / kinetic
        # At z = ε_d only the deuteron remains.
        self._factors = np.divide(free.z - free.binding, distance, out=np.ones_like(distance), where=distance != 0)
        self._gaps = np.tile(free.gaps, (count, 1))
        shells = np.einsum("ab,pz->apzb", np.eye(count), free.shell).reshape(len(self.v), near, count)
        spectral = np.tensordot(self._vectors.T @ self.v, shells, 1) / distance[:, :near, None]
        image = self._gaps[:, :near, None] * np.tensordot(self._vectors, spectral, 1) * free.c[:, None]
        closing = np.linalg.inv(np.eye(count) - np.einsum("pza,pzb->zab", shells, image))
        self._left, self._right = image.swapaxes(0, 1) @ closing, shells.transpose(1, 2, 0) + 0j

    def __call__(self, S: np.ndarray) -> np.ndarray:
        """With axes (spectator, (l, p), z, column)."""
        spectators, size, _, columns = S.shape
        spectral = self._vectors.T @ S.view(float).reshape(spectators, size, -1)
        spectral *= self._factors.repeat(2 * columns, axis=1)
        real = self._vectors @ spectral
        real *= self._gaps.repeat(2 * columns, axis=1)
        X = real.view(complex).reshape(S.shape)
        near = X[:, :, : len(self._left)].transpose(2, 1, 0, 3)
        near += (self._left @ (self._right @ near.reshape(len(near), size, spectators * columns))).reshape(near.shape)
        return X
