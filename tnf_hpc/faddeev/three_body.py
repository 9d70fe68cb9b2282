"""The three-nucleon force on the solver's mesh, from a file or matrix-free."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from ..api.force_operator import ForceOperator, chain_settings
from ..basis.channels import BlockBasis, Operator
from ..basis.grids import Grid, measure
from ..forces.terms import component
from ..methods.job import Job
from ..permutation.interpolation import mesh_interpolation
from ..storage.reader import ResultFile, replaced_constants
from ..support.errors import InputError

# From ψ(channel, p, q) to the force's integral over it, in fm⁻¹ × ψ.
Action = Callable[[np.ndarray], np.ndarray]
Mesh = tuple[Grid, Grid]


@dataclass(frozen=True)
class ThreeBodyForce:
    operator: Operator
    jmax: int
    two_Ts: tuple[int, ...]  # of the J = ½⁺ blocks that there are
    constants: Mapping[str, float]  # of the terms that can be had apart
    action: Callable[[BlockBasis, Mesh, Mapping[str, float]], Action]


def _triton_isospins(blocks: list[tuple[int, int, int]], owner: str) -> tuple[int, ...]:
    if (1, 1, 1) not in blocks:
        raise InputError(f"{owner} has no block J=1/2+ T=1/2, which the triton needs")
    return tuple(two_T for two_J, parity, two_T in blocks if (two_J, parity) == (1, 1))


def _check_points(counts: tuple[int, int], owner: str) -> None:
    if min(counts) < 4:
        raise InputError(
            f"the grids of {owner} have {counts[0]} and {counts[1]} points, too few to interpolate; take 12 or more"
        )


def from_file(
    file: ResultFile, name: str, constants: Mapping[str, float], regulator: tuple[str, int] | None
) -> ThreeBodyForce:
    two_Ts = _triton_isospins([(int(2 * J), parity, int(2 * T)) for J, parity, T in file.blocks], name)
    first = file.block(0.5, 1, 0.5, constants=constants, nonlocal_regulator=regulator)
    _check_points((len(first.p), len(first.q)), name)

    def action(basis: BlockBasis, mesh: Mesh, values: Mapping[str, float]) -> Action:
        block = file.block(0.5, 1, basis.two_T / 2, jmax=basis.jmax, constants=values, nonlocal_regulator=regulator)
        return block.on_mesh(mesh[0].points, mesh[1].points, mesh[0].weights, mesh[1].weights, zero_beyond=True).apply

    jmax = file.configuration["basis"]["jmax"]
    return ThreeBodyForce(Operator(file.operator), jmax, two_Ts, replaced_constants(file.constants, constants), action)


def from_job(job: Job, name: str, memory: float) -> ThreeBodyForce:
    two_Ts = _triton_isospins([(block.two_J, block.parity, block.two_T) for block in job.blocks], name)
    _check_points((len(job.p), len(job.q)), name)
    settings = cache(partial(chain_settings, job, memory=memory))

    def action(basis: BlockBasis, mesh: Mesh, values: Mapping[str, float]) -> Action:
        narrowed, inner = settings(basis)
        # The nonlocal regulator is steep, so it acts on the fine mesh and is not interpolated.
        operator = ForceOperator(replace(narrowed, nonlocal_regulator=None), basis, inner, component(job.force, values))
        damping = job.nonlocal_regulator.on_grid(mesh[0].array, mesh[1].array) if job.nonlocal_regulator else 1.0
        to_p, to_q = mesh_interpolation(job.p, mesh[0]), mesh_interpolation(job.q, mesh[1])

        def act(psi: np.ndarray) -> np.ndarray:
            coarse = to_p.T @ (psi * damping * measure(*mesh)) @ to_q
            return damping * (to_p @ (operator @ coarse.ravel()).reshape(coarse.shape) @ to_q.T)

        return act

    return ThreeBodyForce(job.operator, job.blocks[0].jmax, two_Ts, job.force.constants, action)
