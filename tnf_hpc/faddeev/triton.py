"""³H and ³He from the Faddeev equation (E - H₀ - v) ψ = v P ψ + V (1+P) ψ, with Ψ = (1+P) ψ."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import eig

from ..basis.channels import BlockBasis, Channel, Operator
from ..basis.grids import Grid, measure
from ..basis.sectors import outer_sectors
from ..nn.potential import Potential, deuteron_d_state, deuteron_energy
from ..support.errors import TnfError
from .force import ThreeBodyForce
from .full_state import FullState
from .nucleus import TRITON, Nucleus
from .pair import PairHamiltonian
from .permuter import Mesh, Permuter

_RESIDUAL, _MAX_STEPS = 2e-6, 100


def default_mesh(potential: Potential, n_p: int, n_q: int) -> Mesh:
    p_max = min(potential.p_max, 150.0)
    return Grid.hyperbolic(n_p, p_max, min(2.5, p_max / 3)), Grid.hyperbolic(
        n_q, min(20.0, 1.2 * p_max), min(1.5, p_max / 4)
    )


def lowest_state(
    kernel: Callable[[np.ndarray], np.ndarray], energies: np.ndarray, start: np.ndarray
) -> tuple[float, np.ndarray]:
    """E and x with x = (E - energies)⁻¹ kernel(x), by Arnoldi's method with E updated as it goes.

    The kernel does not depend on E, so no application of it is wasted when E moves.
    """
    basis, images = np.zeros((2, _MAX_STEPS, len(start)))
    threshold = energies.min()
    E, new = threshold - 6.0, start
    for n in range(1, _MAX_STEPS + 1):
        for _ in range(2):
            new = new - basis[: n - 1].T @ (basis[: n - 1] @ new)
        basis[n - 1] = new / np.linalg.norm(new)
        images[n - 1] = kernel(basis[n - 1])
        resolvent = 1 / (E - energies)
        values, left, right = eig((basis[:n] * resolvent) @ images[:n].T, left=True)
        best = values.real.argmax()
        value, y, dual = values[best].real, right[:, best].real, left[:, best].real
        state, mapped = basis[:n].T @ y, resolvent * (images[:n].T @ y)
        new = mapped - value * state
        residual = np.linalg.norm(new)
        slope = -(basis[:n].T @ dual) @ (resolvent * mapped) / (dual @ y)
        if residual < 0.2 and slope > 0:
            step = value * (1 - value) / slope  # Newton's step for 1/value, which is nearly linear in E
            if residual < _RESIDUAL and abs(step) < 1e-5:
                return float(E + step), state
            E += np.clip(step, 2 * (E - threshold), (threshold - E) / 2)
            if threshold - E < 1e-3:
                raise TnfError("these forces do not bind the three nucleons")
    raise TnfError(f"the Faddeev equation did not converge in {_MAX_STEPS} steps (E = {E:.4f} MeV); check the forces")


@dataclass(frozen=True)
class Triton:
    """Energies in MeV and probabilities in percent, of ³H or ³He.

    The wave functions have axes (channel, p, q), with ⟨Ψ|Ψ⟩ = 1.
    """

    energy: float
    kinetic: float
    two_body: float
    three_body: float
    terms: dict[str, float]
    probabilities: dict[str, float]
    blocks: list[BlockBasis] = field(repr=False)
    mesh: Mesh = field(repr=False)
    component: np.ndarray = field(repr=False)
    wave_function: np.ndarray = field(repr=False)
    deuteron: float
    operator: str | None
    nucleus: str
    coulomb: str  # the kind of that force
    coulomb_energy: float  # a part of `two_body`
    mass_difference_energy: float  # a part of `kinetic`
    radii: dict[str, float]  # of the point proton and neutron, in fm
    deuteron_d_state: float

    @property
    def hamiltonian(self) -> float:
        return self.kinetic + self.two_body + self.three_body

    @property
    def channels(self) -> list[tuple[Channel, int]]:
        """Each with twice its total isospin."""
        return [(channel, block.two_T) for block in self.blocks for channel in block.channels]

    @property
    def p(self) -> np.ndarray:
        return self.mesh[0].array

    @property
    def q(self) -> np.ndarray:
        return self.mesh[1].array

    @property
    def measure(self) -> np.ndarray:
        """p² dp q² dq with axes (p, q)."""
        return measure(*self.mesh)


class Equation:
    def __init__(
        self,
        potential: Potential,
        force: ThreeBodyForce | None,
        jmax: int,
        mesh: Mesh,
        nx: int,
        nucleus: Nucleus = TRITON,
    ) -> None:
        self.blocks = [BlockBasis(1, 1, two_T, jmax) for two_T in nucleus.two_Ts(potential)]
        self.pair, self.root = PairHamiltonian(potential, self.blocks, *mesh, nucleus), np.sqrt(measure(*mesh))
        self._force, self._mesh = force, mesh
        self._permuters = [Permuter(block, mesh, nx, outer_sectors(block)) for block in self.blocks]

    def split(self, vector: np.ndarray) -> list[np.ndarray]:
        return np.split(vector, [len(self.blocks[0].channels)])[: len(self.blocks)]

    def permuted(self, x: np.ndarray) -> np.ndarray:
        parts = zip(self._permuters, self.split(x / self.root), strict=True)
        return self.root * np.concatenate([np.tensordot(P.to_jj, P(psi), 1) for P, psi in parts])

    def three_body(self, constants: Mapping[str, float]) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        """V (1+P) as a function of ψ and Pψ."""
        force = self._force
        if not force:
            return lambda x, _: np.zeros_like(x)
        actions = [force.on_mesh(force.product(block, constants), *self._mesh) for block in self.blocks]

        def act(x: np.ndarray, permuted: np.ndarray) -> np.ndarray:
            moments = self.split(self.root * (x + permuted if force.operator is Operator.V else x))
            return self.root * np.concatenate([action(part) for action, part in zip(actions, moments, strict=True)])

        return act


def solve(
    potential: Potential, force: ThreeBodyForce | None, jmax: int, mesh: Mesh, nx: int, nucleus: Nucleus = TRITON
) -> Triton:
    equation = Equation(potential, force, jmax, mesh, nx, nucleus)
    pair, constants = equation.pair, force.constants if force else {}
    three_body = equation.three_body(constants)

    def kernel(vector: np.ndarray) -> np.ndarray:
        x = pair.from_eigenbasis(vector.reshape(pair.energies.shape))
        permuted = equation.permuted(x)
        image = pair.potential(permuted) + three_body(x, permuted) + pair.mass_shift(x + permuted)
        return pair.to_eigenbasis(image).ravel()

    signs = [
        (c.l == c.lam == 0) * (2 * c.s - 1) * (block.two_T == 1) for block in equation.blocks for c in block.channels
    ]
    start = np.multiply.outer(signs, equation.root / (pair.kinetic + 20) ** 3)
    energy, vector = lowest_state(kernel, pair.energies.ravel(), pair.to_eigenbasis(start).ravel())

    x = pair.from_eigenbasis(vector.reshape(start.shape))
    x *= np.sign(np.vdot(start, x))
    permuted = equation.permuted(x)
    full = x + permuted
    state = FullState(equation.blocks, equation.split(x / equation.root), mesh, lmax=5 * nx // 3)

    def expectation(image: np.ndarray) -> float:
        return float(3 * np.vdot(full, image) / state.norm)

    total, two_body = expectation(three_body(x, permuted)), expectation(pair.potential(full))
    terms = {
        name: expectation(equation.three_body(dict.fromkeys(constants, 0.0) | {name: value})(x, permuted))
        if value
        else 0.0
        for name, value in constants.items()
    }
    scale, mass_shift = equation.root * np.sqrt(state.norm), expectation(pair.mass_shift(full))
    return Triton(
        energy=energy,
        kinetic=state.expectation(pair.kinetic) + mass_shift,
        two_body=two_body,
        three_body=total,
        terms=terms,
        probabilities=state.probabilities(),
        blocks=equation.blocks,
        mesh=mesh,
        component=x / scale,
        wave_function=full / scale,
        deuteron=deuteron_energy(potential),
        operator=force.operator.value if force else None,
        nucleus=nucleus.name,
        coulomb=nucleus.coulomb.value,
        coulomb_energy=expectation(pair.coulomb(full)),
        mass_difference_energy=mass_shift,
        radii=state.radii(nucleus),
        deuteron_d_state=deuteron_d_state(potential),
    )
