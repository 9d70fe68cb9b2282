"""The error that given settings would have, from a few elements in place of the whole block."""

from dataclasses import dataclass

import numpy as np

from .. import stopping
from ..basis.channels import BlockBasis
from ..buffers import Buffers
from ..direct.rows import RowEngine
from ..direct.tables import Tables
from ..job import Job, Settings
from .reference import sample_damping
from .samples import sample_momenta, yardstick

_DOUBLE = np.dtype(np.float64)


@dataclass(frozen=True)
class Trial:
    """Combinations of elements at each sample, whose squared errors add up to about those of all elements.

    values[sample] = left · elements[sample] · right[sample].
    """

    left: np.ndarray
    right: np.ndarray
    values: np.ndarray

    def error(self, reference: np.ndarray, scale: float) -> float:
        difference = self.values - self.left @ reference @ self.right
        return float(np.linalg.norm(difference) / yardstick(reference, scale))


def run_trial(job: Job, block: BlockBasis, settings: Settings, samples: np.ndarray) -> Trial:
    return (_by_rows if settings.chebyshev else _by_chain)(job, block, settings, samples)


def _by_chain(job: Job, block: BlockBasis, settings: Settings, samples: np.ndarray) -> Trial:
    """For a vector v of random signs, |D v|² is on average the squared Frobenius norm of D."""
    from ..recoupling.chain import Chain

    assert settings.inner
    p, q, p_ket, q_ket = sample_momenta(job.p, job.q, samples).T
    chain = Chain(job.checked_force, block, job.operator, (p, q), (p_ket, q_ket), settings.inner)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(samples), len(block.channels), 1))
    values = np.zeros_like(signs)
    for i, damping in enumerate(sample_damping(job, samples)):
        stopping.check()
        values[i, :, 0] = damping * chain(signs[i] * (np.arange(len(samples)) == i))[:, i]
    return Trial(np.eye(len(block.channels)), signs, values)


def _by_rows(job: Job, block: BlockBasis, settings: Settings, samples: np.ndarray) -> Trial:
    """A few rows stand for all: the lowest waves, which are largest, for few others, and high ones for many."""
    assert settings.chebyshev
    distinct = [np.unique(momenta, return_inverse=True) for momenta in sample_momenta(job.p, job.q, samples).T]
    chosen, (p, q, p_ket, q_ket) = zip(*distinct, strict=True)
    grids, count = (job.p, job.q), len(block.channels)
    tables = Tables(
        [job.checked_force], job.operator, [block], grids, settings.chebyshev, settings.inner, _DOUBLE, 0, chosen
    )
    engine = RowEngine(tables, block, Buffers(_DOUBLE), 1e8)
    by_size = np.argsort([channel.l + channel.lam for channel in block.channels], kind="stable")
    strata = list(filter(len, np.split(by_size, [count // 16 + 1, count // 5 + 1, count // 2 + 1])))
    left, values = np.zeros((len(strata), count)), np.zeros((len(samples), len(strata), count))
    row = np.empty((len(chosen[0]), len(chosen[1]), count, len(chosen[2]), len(chosen[3])))
    for i, stratum in enumerate(strata):
        channel, weight = stratum[len(stratum) // 3], np.sqrt(len(stratum))
        engine.fill(0, channel, slice(None), row)
        left[i, channel] = weight
        values[:, i] = weight * row[p, q, :, p_ket, q_ket] * sample_damping(job, samples)[:, None]
    return Trial(left, np.eye(count), values)
