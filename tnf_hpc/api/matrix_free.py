"""A configuration's force applied to vectors, with no file. Each term goes the way that is cheapest for it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..accuracy.ladder import chain_inner, level_for, settings_at
from ..basis.channels import BlockBasis
from ..faddeev.force import Product
from ..forces.evaluation import uses_mean_momenta
from ..forces.terms import Acts, Component, Regulator, Term, TwoVertex, bare, by_regulator
from ..methods.direct.costs import SINGLE_PRECISION_DOWN_TO
from ..methods.direct.rows import ContactRows, Points
from ..methods.direct.tables import Effort
from ..methods.direct.whole import whole_block
from ..methods.job import InnerRequest, Job, Method
from ..permutation.sides import Inner
from ..support import stopping
from ..support.errors import InputError
from ..support.readable import format_bytes

_MOST_BYTES, _TABLE_BYTES = 3e9, 3e8
_ROUGH_LEVELS = 4  # below the settings for the tolerance


def _by_chain(job: Job, terms: TwoVertex, gaussian: Regulator | None, block: BlockBasis, inner: Inner) -> Product:
    from ..methods.recoupling.chain import Chain

    chain = Chain.on_grid(terms, block, job.operator, job.p, job.q, inner)
    damping = gaussian.on_grid(job.p.array, job.q.array).ravel() if gaussian else 1.0

    def product(columns: np.ndarray) -> np.ndarray:
        result = np.zeros(columns.shape)
        for index in np.flatnonzero(columns.any(axis=(0, 1))):
            stopping.check()
            result[..., index] = damping * chain(damping * columns[..., index])
        return result

    return product


def _by_matrices(*matrices: np.ndarray) -> Product:
    def product(columns: np.ndarray) -> np.ndarray:
        result = columns.reshape(-1, columns.shape[2]).astype(matrices[0].dtype)
        for matrix in reversed(matrices):
            result = matrix @ result
        return result.astype(float).reshape(columns.shape)

    return product


def _directly(job: Job, terms: Component, block: BlockBasis, rough: bool) -> Iterator[Product]:
    direct = replace(job, method=Method.DIRECT, inner=InnerRequest())
    settings = settings_at(direct, block, max(level_for(job.tolerance) - rough * _ROUGH_LEVELS, 0))
    dtype = np.dtype(np.float32 if job.tolerance >= SINGLE_PRECISION_DOWN_TO else float)
    effort = Effort.of(settings, dtype, _TABLE_BYTES, uses_mean_momenta(terms))
    points, size = Points.of(job.p, job.q), len(block.channels) * job.points
    for left, right in ContactRows(terms, job.operator, block, points, effort._replace(dtype=np.dtype(float))).factors:
        yield _by_matrices(left.reshape(size, -1), right.reshape(size, -1).T)
    if any(not key or key[0] is not Acts.ON_PAIR for key in by_regulator(terms)):
        if (needed := size**2 * dtype.itemsize) > _MOST_BYTES:
            raise InputError(
                f"a force given by formulas is applied as a matrix, and that of {block} would take "
                f"{format_bytes(needed)} of memory. Take fewer grid points, or write it with tnf run and give the file"
            )
        yield _by_matrices(whole_block(terms, job.operator, block, points, settings.inner, effort).reshape(size, size))


def block_product(job: Job, terms: Component, block: BlockBasis, rough: bool, inner: Inner | None = None) -> Product:
    """Without the job's nonlocal regulator. The chain's `inner` settings follow from the tolerance unless given."""
    inner = inner or chain_inner(job, block, rough)
    formulas = tuple(term for term in terms if not isinstance(bare(term), Term))
    products = list(_directly(job, formulas, block, rough)) if formulas else []
    for key, own in by_regulator(terms).items():
        if vertices := tuple(term for term in own if isinstance(term, Term)):
            products.append(_by_chain(job, vertices, key[1] if key else None, block, inner))
    return lambda columns: sum((product(columns) for product in products), np.zeros(columns.shape))
