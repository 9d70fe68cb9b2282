"""A permutation applied to single vectors, with no stored matrix."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..basis.angular import gauss
from ..basis.grids import Grid, point_list
from ..basis.sectors import membership, size, spans
from .sides import Inner, Paths, Side


def _product_splines(p_weights: np.ndarray, q_weights: np.ndarray, inner: Inner) -> sparse.csr_array:
    """The two-dimensional weights (label 117), with axes (position, node)."""
    indices, values = [], []
    for weights in (p_weights, q_weights):
        n = weights.shape[-1]
        weights, order = weights.reshape(-1, n), inner.scheme.stencil(n)
        first = np.minimum((weights != 0).argmax(axis=1), n - order)
        indices.append((first[:, None] + np.arange(order)).astype(np.int32))
        values.append(np.take_along_axis(weights, indices[-1], axis=1))
    nodes = indices[0][:, :, None] * len(inner.q) + indices[1][:, None, :]
    products = values[0][:, :, None] * values[1][:, None, :]
    starts = np.arange(len(nodes) + 1) * nodes[0].size
    return sparse.csr_array((products.ravel(), nodes.ravel(), starts), shape=(len(nodes), inner.nodes))


class Permutation:
    """Maps inner functions (node, LS channel) to outer ones (point, LS channel), and back by its transpose."""

    def __init__(self, sides: Sequence[Side], p: np.ndarray, q: np.ndarray, inner: Inner) -> None:
        paths = Paths(p, q, *gauss(inner.nx))
        p_weights, q_weights = paths.interpolation(inner)
        self._shape = len(p), inner.nx
        self._permuted = _product_splines(p_weights[:, :-1], q_weights[:, :-1], inner)
        self._unpermuted = _product_splines(p_weights[:, -1], q_weights[:, -1], inner)
        self._parts = []
        self._identity: tuple[list[int], list[int]] = [], []
        self._outer = self._inner = 0
        for side in sides:
            rows = slice(self._outer, self._outer + size(side.outer))
            columns = slice(self._inner, self._inner + size(side.inner))
            self._outer, self._inner = rows.stop, columns.stop
            if size(side.inner):
                outer, amplitudes = paths.amplitudes(side)
                # (x, M, inner sector) → outer channel
                closing = outer[:, :, None, :] * (membership(side.outer) @ side.spin_factors()).T
                self._parts.append((rows, columns, spans(side.inner), amplitudes, closing.reshape(-1, outer.shape[2])))
            for merged, indices, offset in zip(self._identity, side.identity(), (rows, columns), strict=True):
                merged.extend(offset.start + index for index in indices)

    @classmethod
    def on_grid(cls, sides: Sequence[Side], p: Grid, q: Grid, inner: Inner) -> "Permutation":
        return cls(sides, *point_list(p, q), inner)

    def to_outer(self, values: np.ndarray) -> np.ndarray:
        permuted = (self._permuted @ values).reshape(*self._shape, -1)
        result = np.zeros((self._shape[0], self._outer))
        for rows, columns, sectors, amplitudes, closing in self._parts:
            part = permuted[:, :, columns]
            summed = [np.einsum("nxmc,nxc->nxm", amplitudes[..., span], part[..., span]) for span in sectors]
            result[:, rows] = np.stack(summed, axis=-1).reshape(len(result), -1) @ closing
        result[:, self._identity[0]] += self._unpermuted @ values[:, self._identity[1]]
        return result

    def to_inner(self, values: np.ndarray) -> np.ndarray:
        permuted = np.zeros((*self._shape, self._inner))
        for rows, columns, sectors, amplitudes, closing in self._parts:
            opened = (values[:, rows] @ closing.T).reshape(*amplitudes.shape[:3], -1)
            for index, span in enumerate(sectors):
                permuted[:, :, columns][..., span] = np.einsum(
                    "nxmc,nxm->nxc", amplitudes[..., span], opened[..., index]
                )
        result = self._permuted.T @ permuted.reshape(-1, self._inner)
        result[:, self._identity[1]] += self._unpermuted.T @ values[:, self._identity[0]]
        return result
