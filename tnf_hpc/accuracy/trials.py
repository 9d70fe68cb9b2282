"""The error that given settings would have, from a few elements in place of the whole block."""

import numpy as np

from .. import stopping
from ..basis.channels import BlockBasis
from ..buffers import Buffers
from ..direct.rows import RowEngine, Tables
from ..job import Job, Settings
from .reference import sample_damping
from .samples import sample_momenta

_DOUBLE = np.dtype(np.float64)
_TRIAL_ROWS = 4


def trial_error(job: Job, block: BlockBasis, settings: Settings, samples: np.ndarray, reference: np.ndarray) -> float:
    squares = (_by_rows if settings.chebyshev else _by_chain)(job, block, settings, samples, reference)
    return float(np.sqrt(squares / ((reference**2).sum() or 1.0)))


def _by_chain(job: Job, block: BlockBasis, settings: Settings, samples: np.ndarray, reference: np.ndarray) -> float:
    """For a vector v of random signs, |D v|² is on average the squared Frobenius norm of D."""
    from ..recoupling.chain import Chain

    assert settings.inner
    p, q, p_ket, q_ket = sample_momenta(job.p, job.q, samples).T
    chain = Chain(job.checked_force, block, job.operator, (p, q), (p_ket, q_ket), settings.inner)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], reference.shape[:2])
    squares = 0.0
    for i, damping in enumerate(sample_damping(job, samples)):
        stopping.check()
        if damping > 1e-12:
            vector = np.outer(signs[i], np.arange(len(samples)) == i)
            squares += ((damping * chain(vector)[:, i] - reference[i] @ signs[i]) ** 2).sum()
    return squares


def _by_rows(job: Job, block: BlockBasis, settings: Settings, samples: np.ndarray, reference: np.ndarray) -> float:
    """The largest row counts for itself, and rows spread over the other sizes stand for the rest."""
    assert settings.chebyshev
    distinct = [np.unique(momenta, return_inverse=True) for momenta in sample_momenta(job.p, job.q, samples).T]
    chosen, (p, q, p_ket, q_ket) = zip(*distinct, strict=True)
    grids = job.p, job.q
    tables = Tables(
        [job.checked_force],
        job.operator,
        [block],
        grids,
        settings.chebyshev,
        settings.inner,
        _DOUBLE,
        0,
        chosen,
    )
    engine = RowEngine(tables, block, Buffers(_DOUBLE), 1e8)
    by_size = np.argsort(-(reference**2).sum(axis=(0, 2)), kind="stable")
    strata = [by_size[:1], *filter(len, np.array_split(by_size[1:], _TRIAL_ROWS - 1))]
    row = np.empty((len(chosen[0]), len(chosen[1]), len(by_size), len(chosen[2]), len(chosen[3])))
    squares = 0.0
    for stratum in strata:
        channel = stratum[len(stratum) // 3]
        engine.fill(0, channel, slice(None), row)
        values = row[p, q, :, p_ket, q_ket] * sample_damping(job, samples)[:, None]
        squares += len(stratum) * ((values - reference[:, channel]) ** 2).sum()
    return squares
