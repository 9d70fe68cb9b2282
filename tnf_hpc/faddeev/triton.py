"""The triton from the Faddeev equation (E - H₀ - v) ψ = v P ψ + V (1+P) ψ, with Ψ = (1+P) ψ."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import eig

from ..basis.channels import BlockBasis, Channel, Operator
from ..basis.grids import Grid, measure
from ..basis.sectors import Sector, antisymmetric_sectors, jj_from_ls, outer_sectors
from ..nn.potential import Potential, deuteron_energy
from ..permutation.interpolation import Scheme
from ..permutation.operator import Permutation
from ..permutation.sides import Inner, Kind, sides
from ..support.errors import TnfError
from .force import ThreeBodyForce
from .pair import PairHamiltonian

Mesh = tuple[Grid, Grid]
_RESIDUAL, _MAX_STEPS = 2e-6, 100


def default_mesh(potential: Potential, n_p: int, n_q: int) -> Mesh:
    p_max = min(potential.p_max, 150.0)
    return Grid.hyperbolic(n_p, p_max, min(2.5, p_max / 3)), Grid.hyperbolic(
        n_q, min(20.0, 1.2 * p_max), min(1.5, p_max / 4)
    )


class _Permuter:
    """P from a block's jj channels to some LS sectors."""

    def __init__(self, block: BlockBasis, mesh: Mesh, nx: int, target: tuple[Sector, ...]) -> None:
        parts = sides(block, Kind.P, block.lmax, target)
        self._from_jj = jj_from_ls(block, tuple(x for side in parts for x in side.inner))
        self._permutation = Permutation.on_grid(parts, *mesh, Inner(block.lmax, *mesh, nx, Scheme.LAGRANGE))
        self.to_jj = jj_from_ls(block, target)

    def __call__(self, psi: np.ndarray) -> np.ndarray:
        values = self._permutation.to_outer(psi.reshape(len(psi), -1).T @ self._from_jj)
        return values.T.reshape(-1, *psi.shape[1:])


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
                raise TnfError("these forces do not bind the triton")
    raise TnfError(f"the Faddeev equation did not converge in {_MAX_STEPS} steps (E = {E:.4f} MeV); check the forces")


@dataclass(frozen=True)
class Triton:
    """Energies in MeV and probabilities in percent. The wave functions have axes (channel, p, q), with ⟨Ψ|Ψ⟩ = 1."""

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
    def __init__(self, potential: Potential, force: ThreeBodyForce | None, jmax: int, mesh: Mesh, nx: int) -> None:
        self.blocks = [BlockBasis(1, 1, two_T, jmax) for two_T in ((1, 3) if potential.charge_dependent else (1,))]
        self.pair, self.root = PairHamiltonian(potential, self.blocks, *mesh), np.sqrt(measure(*mesh))
        self._force, self._mesh = force, mesh
        self._permuters = [_Permuter(block, mesh, nx, outer_sectors(block)) for block in self.blocks]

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


def _full_state(equation: Equation, x: np.ndarray, mesh: Mesh, nx: int) -> tuple[float, float, dict[str, float]]:
    """⟨Ψ|Ψ⟩, ⟨Ψ|H₀|Ψ⟩ and the weights of its parts, from all partial waves and not from the equation."""
    weights = dict.fromkeys(("S", "S'", "P", "D", "T=3/2"), 0.0)
    norm = kinetic = 0.0
    lmax = 5 * nx // 3  # Ψ has far more partial waves than ψ
    for block, psi in zip(equation.blocks, equation.split(x / equation.root), strict=True):
        sectors = antisymmetric_sectors(block, max(lmax, block.lmax))
        P = _Permuter(block, mesh, lmax + 4, sectors)
        full = equation.root * (np.tensordot(P.to_jj.T, psi, 1) + P(psi))
        norm, kinetic = norm + (full**2).sum(), kinetic + (full**2 * equation.pair.kinetic).sum()
        labels = np.array([(sector.L, sector.s, l % 2) for sector in sectors for l, _ in sector.orbitals])
        for L, name in enumerate(("S'", "P", "D")):
            weights[name] += (full[labels[:, 0] == L] ** 2).sum()
        if block.two_T == 3:
            weights["T=3/2"] = (full**2).sum()
        else:
            # The principal S state has the spin-isospin part (|s=1, t=0⟩ - |s=0, t=1⟩)/√2.
            singlet, triplet = (full[(labels == (0, s, 0)).all(axis=1)] for s in (0, 1))
            weights["S"] = ((triplet - singlet) ** 2).sum() / 2
    weights["S'"] -= weights["S"]
    return norm, kinetic, weights


def solve(potential: Potential, force: ThreeBodyForce | None, jmax: int, mesh: Mesh, nx: int) -> Triton:
    equation = Equation(potential, force, jmax, mesh, nx)
    pair, constants = equation.pair, force.constants if force else {}
    three_body = equation.three_body(constants)

    def kernel(vector: np.ndarray) -> np.ndarray:
        x = pair.from_eigenbasis(vector.reshape(pair.energies.shape))
        permuted = equation.permuted(x)
        return pair.to_eigenbasis(pair.potential(permuted) + three_body(x, permuted)).ravel()

    signs = [
        (c.l == c.lam == 0) * (2 * c.s - 1) * (block.two_T == 1) for block in equation.blocks for c in block.channels
    ]
    start = np.multiply.outer(signs, equation.root / (pair.kinetic + 20) ** 3)
    energy, vector = lowest_state(kernel, pair.energies.ravel(), pair.to_eigenbasis(start).ravel())

    x = pair.from_eigenbasis(vector.reshape(start.shape))
    x *= np.sign(np.vdot(start, x))
    permuted = equation.permuted(x)
    full = x + permuted
    norm, kinetic, weights = _full_state(equation, x, mesh, nx)

    def expectation(image: np.ndarray) -> float:
        return float(3 * np.vdot(full, image) / norm)

    total, two_body = expectation(three_body(x, permuted)), expectation(pair.potential(full))
    terms = {
        name: expectation(equation.three_body(dict.fromkeys(constants, 0.0) | {name: value})(x, permuted))
        if value
        else 0.0
        for name, value in constants.items()
    }
    probabilities = {name: float(100 * weight / norm) for name, weight in weights.items()}
    scale = equation.root * np.sqrt(norm)
    return Triton(
        energy,
        float(kinetic / norm),
        two_body,
        total,
        terms,
        probabilities,
        equation.blocks,
        mesh,
        x / scale,
        full / scale,
        deuteron_energy(potential),
        force.operator.value if force else None,
    )
