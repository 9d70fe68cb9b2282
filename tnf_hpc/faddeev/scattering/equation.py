"""The Faddeev equation of one J and parity, for the smooth function S = v P ψ + V(1+P) ψ.

    ψ = φ + (z - p² - v + i0)⁻¹ S = φ + G₀ X/(z - ε_d + i0),    z = E - ¾q²

X is smooth too, so both poles go into the weights of `SpectatorMesh`. The elastic amplitude is ⟨d|S⟩ at q₀,
and the breakup amplitude is X/(z - ε_d) at p² = z.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...basis.channels import BlockBasis, Operator
from ...basis.grids import Grid
from ...basis.sectors import spans
from ...nn.potential import DEUTERON, Potential
from ...permutation.interpolation import Scheme, interpolation_matrix
from ...permutation.moments import COLUMNS, MomentPermutation, Triangles
from ..force import Product, ThreeBodyForce
from ..pair import coupled_channels, pair_states
from .mesh import SpectatorMesh
from .propagators import FreePropagator, Resolvent

_Q_MAX = 13.0  # fm⁻¹; ending there changes the S matrix by under 1e-5
# From X and the moments of P ψ to V(1+P) ψ.
ForceTerm = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Resolution(NamedTuple):
    """Numbers of points."""

    p: int
    q_below: int  # the pair's threshold
    q_above: int
    x: int  # at J = 1/2; the rotation between the spectators needs more as J grows

    @classmethod
    def default(cls, potential: Potential, energy_mev: float) -> "Resolution":
        q0 = incoming_momentum(energy_mev, potential.kinetic)
        return cls(40 if potential.p_max > 15 else 32, round(11 + 7 * q0), 24, round(8 + 2 * q0))

    def coarser(self) -> "Resolution":
        return Resolution(*(n - n // 5 for n in self))


def incoming_momentum(energy_mev: float, kinetic: float) -> float:
    """q₀ in fm⁻¹. The floor lets zero energy take the same path, at an error of its square."""
    return max(float(np.sqrt(8 / 9 * energy_mev / kinetic)), 1e-5)


class Meshes:
    """What all blocks of one energy share."""

    def __init__(self, potential: Potential, energy_mev: float, resolution: Resolution) -> None:
        self.potential, self.resolution = potential, resolution
        self.p = Grid.hyperbolic(resolution.p, potential.p_max, min(2.5, potential.p_max / 3))
        self.root = (self.p.array * np.sqrt(self.p.weights or ()))[:, None, None]
        self.deuteron = pair_states(potential, DEUTERON, (1,), self.p)
        self.binding = float(self.deuteron.energies[0] / potential.kinetic)
        q0, q_max = incoming_momentum(energy_mev, potential.kinetic), min(_Q_MAX, 1.5 * potential.p_max)
        self.q = SpectatorMesh(0.75 * q0**2 + self.binding, q0, resolution.q_below, resolution.q_above, q_max)
        self.free = self.propagator(self.q.points)
        self.triangles = lru_cache(1)(lambda nx, lmax: Triangles.of(self.p, self.q.points, nx, lmax))
        self.weights = lru_cache(1)(lambda nx: self.q.kernel_weights(nx).astype(np.complex64))
        # In the norm of S times this the kernel is nearly symmetric, so a residual bounds the amplitudes' error.
        weights = np.append(abs(self.q.plain_weights[:-1]) / (1 + abs(self.free.z[:-1])), 1)
        self.scale = np.sqrt(weights / (1 + abs(self.free.z) + self.p.array[:, None] ** 2))

    def propagator(self, q: np.ndarray) -> FreePropagator:
        return FreePropagator(self.p, self.binding + 0.75 * (self.q.q0**2 - q**2), self.binding)

    def interpolated(self, S: np.ndarray, source: "Meshes") -> np.ndarray:
        to_p = interpolation_matrix(source.p, self.p.array, Scheme.LAGRANGE) * self.root[:, 0] / source.root.ravel()
        to_q = source.q.interpolation(self.q.points)
        to_q[-1] = np.arange(to_q.shape[1]) == to_q.shape[1] - 1
        along_p = to_p @ (to_q @ S.view(float)).reshape(len(S), len(source.p), -1)
        return along_p.view(complex).reshape(len(S), len(self.p), len(to_q), -1)


class Equation:
    """Vectors have axes (channel, p, q, column), with a column for each open channel, and carry √(p² dp).

    The blocks differ in T, and the first has T = 1/2.
    """

    def __init__(self, meshes: Meshes, blocks: Sequence[BlockBasis]) -> None:
        self.meshes, self._spans = meshes, spans([block.channels for block in blocks])
        self._coupled = coupled_channels(meshes.potential, blocks, meshes.p)
        self._resolvents = self._resolvents_at(meshes.free)
        self._open = next(members for wave, members, _ in self._coupled if wave == DEUTERON)
        d = meshes.deuteron.vectors[:, 0] * np.sign(meshes.deuteron.vectors[0, 0])
        self._d, self._vd = (x.reshape(2, -1) for x in (d, meshes.deuteron.v @ d / meshes.potential.kinetic))
        nx = meshes.resolution.x + 2 * (blocks[0].two_J // 8)
        triangles, self._weights = meshes.triangles(nx, blocks[0].lmax), meshes.weights(nx)
        self._permutations = [MomentPermutation(block, len(meshes.p), triangles) for block in blocks]
        self.shape = self._spans[-1].stop, len(meshes.p), len(meshes.q.points), COLUMNS
        self.open_channels = len(self._open)

    def _resolvents_at(self, free: FreePropagator) -> list[Resolvent]:
        return [Resolvent(states, self.meshes.potential.kinetic, free) for *_, states in self._coupled]

    def _by_wave(self, actions: Sequence[Callable[[np.ndarray], np.ndarray]], vector: np.ndarray) -> np.ndarray:
        result = np.empty(vector.shape, complex)
        for (_, members, _), action in zip(self._coupled, actions, strict=True):
            part = vector[members]
            result[members] = action(part.reshape(len(members), -1, *vector.shape[2:])).reshape(part.shape)
        return result

    def force_term(self, force: ThreeBodyForce, products: Sequence[Product]) -> ForceTerm:
        """With a product for each of the blocks."""
        m = self.meshes
        actions = [force.on_mesh(product, m.p, Grid.of(m.q.points), edges=True) for product in products]

        def term(X: np.ndarray, permuted: np.ndarray) -> np.ndarray:
            moments = m.free(X) * (m.root * m.q.deuteron_weights[:, None])
            if force.operator is Operator.V:
                moments += permuted * m.q.plain_weights[:, None]
            image = np.concatenate([act(moments[span]) for act, span in zip(actions, self._spans, strict=True)])
            return image * (m.root / m.potential.kinetic)

        return term

    def image(self, S: np.ndarray, force: ForceTerm | None, incoming: bool) -> np.ndarray:
        """The right-hand side, with or without the incoming wave φ."""
        image, X, permuted = self.two_body_image(S, incoming)
        return image + force(X, permuted) if force else image

    def two_body_image(self, S: np.ndarray, incoming: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """v P ψ, and the two arguments of a `ForceTerm`."""
        m = self.meshes
        X = self._by_wave(self._resolvents, S)
        # The last point stands for the δ functions at q₀: that of the deuteron's pole, and φ = G₀ v d δ(q - q₀)/q².
        X[:, :, -1] *= -2j * np.pi / 3 * m.q.q0
        for column, members in enumerate(self._open if incoming else []):
            X[members, :, -1, column] += self._vd
        values = np.multiply(X, 1 / m.root, dtype=np.complex64, casting="same_kind")
        parts = zip(self._permutations, self._spans, strict=True)
        permuted = np.concatenate([P(values[span], self._weights) for P, span in parts], dtype=complex)

        def potential(v: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
            columns = v / np.tile(m.root.ravel(), len(v) // len(m.p))
            return lambda part: (columns @ part.view(float).reshape(len(part), len(v), -1)).view(complex)

        return self._by_wave([potential(resolvent.v) for resolvent in self._resolvents], permuted), X, permuted

    def elastic(self, S: np.ndarray) -> np.ndarray:
        """U between the open channels, in fm."""
        return np.einsum("lp,alpc->ac", self._d, S[:, :, -1, : self.open_channels][self._open])

    def breakup(self, S: np.ndarray, q: np.ndarray) -> np.ndarray:
        """The Faddeev component of the breakup amplitude with axes (channel, q, open channel), in fm^(5/2).

        S is interpolated and not X, whose peak from the final-state interaction is far narrower.
        """
        if not len(q):
            return np.empty((len(S), 0, self.open_channels), complex)
        free, open_part = self.meshes.propagator(q), np.ascontiguousarray(S[..., : self.open_channels])
        there = (self.meshes.q.interpolation(q) @ open_part.view(float)).view(complex)
        return free.on_shell(self._by_wave(self._resolvents_at(free), there)) / (free.z - free.binding)[:, None]
