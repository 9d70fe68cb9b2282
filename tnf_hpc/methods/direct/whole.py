"""A block in memory, for a solver that applies it many times."""

import numpy as np

from ...basis.channels import BlockBasis, Operator
from ...forces.terms import Component
from ...permutation.sides import Inner
from .rows import PermutedRows, PlainRows, Points
from .tables import Effort


def whole_block(
    terms: Component, operator: Operator, block: BlockBasis, points: Points, inner: Inner | None, effort: Effort
) -> np.ndarray:
    """With axes (α, point, α′, point′), without any regulated contact pair."""
    count, shape = len(block.channels), (len(points.p), len(points.q))
    matrix = np.empty((count, *shape, count, *shape), effort.dtype)
    plain = PlainRows(operator, block, points, effort)
    for channel in range(count):
        plain.fill(terms, channel, slice(None), matrix[channel])
    matrix = matrix.reshape((count, len(points.rank)) * 2)
    softer, equal = points.rank[:, None] < points.rank, np.eye(len(points.rank), dtype=bool)
    for transposed in {Operator.V: [], Operator.SYMMETRIZED: [False], Operator.V_1P: [False, True]}[operator]:
        assert inner
        rows = PermutedRows(operator, transposed, block, points, inner, effort)
        for channel in range(count):
            values = rows(terms, channel, slice(None))[:, points.rank]  # axes (α′, soft point, hard point)
            if not transposed:
                matrix[channel] += np.where(softer | equal, values, 0).transpose(2, 0, 1)
            if transposed or operator.symmetric:
                matrix[:, :, channel] += np.where(softer, values, 0)
    return matrix
