"""`tnf_hpc.force_operator`"""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from ..accuracy.choice import choose_settings, shortfall
from ..basis.channels import BlockBasis
from ..basis.grids import measure
from ..config.load import load
from ..faddeev.force import Product
from ..forces.terms import Term, component
from ..methods.job import Job, Method
from ..storage.reader import select_block
from ..support.errors import InputError
from .matrix_free import block_product


class ForceOperator(LinearOperator):
    """`operator @ v` is the block's matrix times v, in fm⁵, with v flattened from (channel, p, q) and no weights."""

    def __init__(self, job: Job, block: BlockBasis, product: Product) -> None:
        self.channels, self.p, self.q = block.channels, job.p.array, job.q.array
        self._job, self._product = job, product
        super().__init__(np.dtype(np.float64), (len(block.channels) * job.points,) * 2)

    def _matvec(self, vector: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(vector):
            return self._matvec(vector.real) + 1j * self._matvec(vector.imag)
        damping = self._job.damping.reshape(-1, 1)
        return (damping * self._product(np.asarray(vector).reshape(-1, len(damping), 1) * damping)).ravel()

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


def force_operator(
    configuration: str | PathLike[str] | Mapping[str, Any],
    J: float | str | None = None,
    parity: int | str | None = None,
    T: float | str | None = None,
) -> ForceOperator:
    """The operator of a configuration, given as a file or as a dictionary, for one of its blocks.

    It applies two-vertex terms by the paper's chain, whatever `method` says.
    """
    loaded = load(configuration if isinstance(configuration, Mapping) else Path(configuration))
    blocks = list(loaded.job.blocks)
    block = select_block(blocks, J, parity, T, "the configuration")
    if select_block(blocks[::-1], J, parity, T, "") != block:
        raise InputError(f"give J, parity and T, to choose among {', '.join(map(str, blocks))}")
    job, inner = replace(loaded.job, method=Method.RECOUPLING, blocks=(block,)), None
    if all(isinstance(term, Term) for term in job.force.terms):
        (choice,) = choices = choose_settings(job, loaded.resources.memory)
        inner = choice.settings.inner
        for message in filter(None, [*job.uncovered(), shortfall(job, choices, loaded.resources.memory)]):
            warnings.warn(message, stacklevel=2)
    return ForceOperator(job, block, block_product(job, component(job.force, job.force.constants), block, False, inner))
