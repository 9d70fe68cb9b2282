"""Reference elements at a job's samples, by direct integration."""

import numpy as np

from ..methods.direct.elements import Integrator, Momenta, Resolution
from ..methods.job import Job
from .samples import sample_momenta


def sample_damping(job: Job, samples: np.ndarray) -> np.ndarray:
    return job.damping[samples[:, 0], samples[:, 1]] * job.damping[samples[:, 2], samples[:, 3]]


def force_scale(job: Job, samples: np.ndarray) -> float:
    """About the size of an s-wave element at transfers of 1 fm⁻¹."""
    one = np.ones(1)
    size = sum(abs(term.factor * term.pair31.radial(one) * term.pair12.radial(one))[0] for term in job.checked_force)
    return float(16 * np.pi**2 * size * sample_damping(job, samples).max()) or 1.0


def resolution(job: Job, sample: np.ndarray) -> tuple[Momenta, Resolution]:
    momenta = Momenta(*sample_momenta(job.p, job.q, sample[None])[0])
    # High momenta are dear, and both methods are at their worst there.
    return momenta, Resolution.for_error(min(job.tolerance / 10, 1e-2 if max(momenta) > 6 else 1e-3), momenta)


class References:
    def __init__(self, job: Job) -> None:
        self._job, self._integrator = job, Integrator(job.checked_force, job.operator, job.blocks)

    def __call__(self, sample: np.ndarray) -> list[np.ndarray]:
        """For each block, the elements between all its channels."""
        damping = sample_damping(self._job, sample[None])[0]
        return [damping * elements for elements in self._integrator.elements(*resolution(self._job, sample))]
