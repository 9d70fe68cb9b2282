"""Elements at a job's samples, by an integration that shares neither splines nor inner channels with the methods."""

from functools import lru_cache

import numpy as np

from ..basis.channels import Operator
from ..basis.sectors import outer_sectors
from ..forces.algebra import Transfers
from ..forces.evaluation import coefficients
from ..forces.terms import Component, bare
from ..methods.direct.elements import Integrator, Momenta, Resolution
from ..methods.direct.tables import expansion, largest_waves
from ..methods.job import Job
from .samples import sample_momenta


@lru_cache(maxsize=4)
def _size(terms: Component) -> float:
    words = (x for term in terms for x in coefficients((bare(term),), Transfers(np.ones((3, 1)))).values())
    return float(sum(abs(x).max() for x in map(np.asarray, words)))


def force_scale(job: Job) -> float:
    """About the size of an s-wave element at transfers of 1 fm⁻¹."""
    return 16 * np.pi**2 * _size(job.checked_force)


def sample_damping(job: Job, samples: np.ndarray) -> np.ndarray:
    return job.damping[samples[:, 0], samples[:, 1]] * job.damping[samples[:, 2], samples[:, 3]]


def _resolution(job: Job, sample: np.ndarray) -> tuple[Momenta, Resolution]:
    momenta = Momenta(*sample_momenta(job.p, job.q, sample[None])[0])
    # High momenta are dear, and both methods are at their worst there.
    return momenta, Resolution.for_error(min(job.tolerance / 10, 1e-2 if max(momenta) > 6 else 1e-3), momenta)


@lru_cache(maxsize=1)
def _integrator(job: Job) -> Integrator:
    return Integrator(job.checked_force, job.operator, job.blocks)


def sample_elements(job: Job, sample: np.ndarray) -> list[np.ndarray]:
    """For each block, the elements between all its channels."""
    damping = sample_damping(job, sample[None])[0]
    return [damping * elements for elements in _integrator(job).elements(*_resolution(job, sample))]


def sample_seconds(job: Job, sample: np.ndarray) -> float:
    _, rule = _resolution(job, sample)
    l, lam = largest_waves([x for block in job.blocks for x in outer_sectors(block)])
    parts = expansion(job.checked_force, job.operator.middles).parts
    tensors = max(sum(len(x.tensors) * (1 + x.carrier.rank) for x in parts) / 8, 1)

    def one_ket(L_max: int, angles: int) -> float:
        points = (rule.transfers + l) * (rule.transfers + lam)
        harmonics = (2 * l + 1) * (l + 1) * (2 * lam + 1) * (lam + 1)
        return 3e-3 + tensors * (0.8e-7 * points * (rule.angles + L_max) + 1.6e-8 * harmonics * (L_max + 6 * angles))

    closing = sum(2e-3 + 1e-6 * len(block.channels) ** 2 for block in job.blocks)
    seconds = one_ket(2 * l + 2, 2 * l + 4) + closing
    if job.operator is not Operator.V:
        seconds += (rule.configurations + l) * one_ket(rule.largest_multipole(job.blocks), 1) + closing
    return seconds
