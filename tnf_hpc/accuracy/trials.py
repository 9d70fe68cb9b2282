"""The error that given settings would have, from a few elements in place of the whole block."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..basis.channels import BlockBasis
from ..methods.direct.rows import RowEngine
from ..methods.direct.tables import Tables
from ..methods.job import Job, Settings
from ..numerics.buffers import Buffers
from ..support import stopping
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


def run_trial(job: Job, block: BlockBasis, settings: Settings, samples: np.ndarray, thorough: bool = False) -> Trial:
    """A few channels often carry the error, so a quick trial can be off by a factor of two or more."""
    by_size = np.argsort([channel.l + channel.lam for channel in block.channels], kind="stable")
    count = len(by_size)
    if not settings.chebyshev:
        vectors = min(4 if thorough else 1, count)
        return _by_chain(job, block, settings, samples, [by_size[i::vectors] for i in range(vectors)])
    # The lowest waves, which are largest, stand for few others, and high ones for many.
    cuts = np.geomspace(1, count, 12)[:-1].round() if thorough else np.array([count / 16, count / 5, count / 2]) + 1
    return _by_rows(job, block, settings, samples, list(filter(len, np.split(by_size, cuts.astype(int)))))


def _by_chain(job: Job, block: BlockBasis, settings: Settings, samples: np.ndarray, groups: list[np.ndarray]) -> Trial:
    """For random signs v on a group of columns, |D v|² is on average the squared Frobenius norm of those of D."""
    from ..methods.recoupling.chain import Chain

    assert settings.inner
    p, q, p_ket, q_ket = sample_momenta(job.p, job.q, samples).T
    chain = Chain(job.checked_force, block, job.operator, (p, q), (p_ket, q_ket), settings.inner)
    random, signs = np.random.default_rng(0), np.zeros((len(samples), len(block.channels), len(groups)))
    values = np.zeros_like(signs)
    for (i, damping), (k, group) in product(enumerate(sample_damping(job, samples)), enumerate(groups)):
        stopping.check()
        signs[i, group, k] = random.choice([-1.0, 1.0], len(group))
        values[i, :, k] = damping * chain(np.outer(signs[i, :, k], np.arange(len(samples)) == i))[:, i]
    return Trial(np.eye(len(block.channels)), signs, values)


def _by_rows(job: Job, block: BlockBasis, settings: Settings, samples: np.ndarray, strata: list[np.ndarray]) -> Trial:
    """One row stands for each stratum of channels."""
    assert settings.chebyshev
    distinct = [np.unique(momenta, return_inverse=True) for momenta in sample_momenta(job.p, job.q, samples).T]
    chosen, (p, q, p_ket, q_ket) = zip(*distinct, strict=True)
    grids, count = (job.p, job.q), len(block.channels)
    tables = Tables(
        [job.checked_force], job.operator, [block], grids, settings.chebyshev, settings.inner, _DOUBLE, 0, chosen
    )
    engine = RowEngine(tables, block, Buffers(_DOUBLE), 1e8)
    left, values = np.zeros((len(strata), count)), np.zeros((len(samples), len(strata), count))
    row = np.empty((len(chosen[0]), len(chosen[1]), count, len(chosen[2]), len(chosen[3])))
    for i, stratum in enumerate(strata):
        channel, weight = stratum[len(stratum) // 3], np.sqrt(len(stratum))
        engine.fill(0, channel, slice(None), row)
        left[i, channel] = weight
        values[:, i] = weight * row[p, q, :, p_ket, q_ket] * sample_damping(job, samples)[:, None]
    return Trial(left, np.eye(count), values)
