"""A force as a linear operator, with no file."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from ...basis.channels import BlockBasis
from ...basis.grids import measure
from ...forces.terms import TwoVertex
from ...permutation.sides import Inner
from ...support.errors import InputError
from ..job import Job
from .chain import Chain


class ForceOperator(LinearOperator):
    """`operator @ v` is the block's matrix times v, in fm⁵, with v flattened from (channel, p, q) and no weights."""

    def __init__(self, job: Job, block: BlockBasis, inner: Inner, terms: TwoVertex) -> None:
        self.channels, self.p, self.q = block.channels, job.p.array, job.q.array
        self._job = job
        self._chain = Chain.on_grid(terms, block, job.operator, job.p, job.q, inner) if terms else np.zeros_like
        super().__init__(np.dtype(np.float64), (len(block.channels) * job.points,) * 2)

    def _matvec(self, vector: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(vector):
            return self._matvec(vector.real) + 1j * self._matvec(vector.imag)
        damping = self._job.damping.ravel()
        return (damping * self._chain(np.asarray(vector).reshape(-1, len(damping)) * damping)).ravel()

    def _rmatvec(self, vector: np.ndarray) -> np.ndarray:
        if not self._job.operator.symmetric:
            raise NotImplementedError("the transpose of V(1+P) is not available")
        return self._matvec(vector)

    def apply(self, psi: ArrayLike) -> np.ndarray:
        """Like `Block.apply`: with the measure p′² dp′ q′² dq′, and axes (channel, p, q)."""
        shape = len(self.channels), len(self.p), len(self.q)
        if np.shape(psi) != shape:
            raise InputError(f"psi has the shape {np.shape(psi)}; this operator takes (channel, p, q) = {shape}")
        return self._matvec(np.asarray(psi) * measure(self._job.p, self._job.q)).reshape(shape)
