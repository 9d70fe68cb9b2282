"""Interpolation weights. In two dimensions the weight is the product of two of these."""

from enum import Enum

import numpy as np

from ..basis.grids import Grid

LAGRANGE_POINTS = 8


class Scheme(Enum):
    HERMITE = "hermite"
    LAGRANGE = "lagrange"
    POLYNOMIAL = "polynomial"
    EVEN = "even"  # Lagrange on `Grid.evened`, for the direct method
    EVEN_6 = "even-6"  # the same through 6 points, which is cheaper at errors above 1e-4

    def stencil(self, n: int) -> int:
        """How many of n grid points one interpolation uses."""
        return min(n, {Scheme.HERMITE: 4, Scheme.EVEN_6: 6, Scheme.POLYNOMIAL: n}.get(self, LAGRANGE_POINTS))


def lagrange_stencils(nodes: np.ndarray, x: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """The first of the `order` nodes around each x, and their weights on a new last axis."""
    first = np.clip(np.searchsorted(nodes, x) - order // 2, 0, len(nodes) - order)
    windows = np.lib.stride_tricks.sliding_window_view(nodes, order)
    gaps = windows[:, :, None] - windows[:, None, :] + np.eye(order)
    distance = x[..., None] - windows[first]
    distance[distance == 0] = 1e-200  # the barycentric form then gives exactly that node
    weights = (1 / gaps.prod(axis=2))[first] / distance
    return first, weights / weights.sum(axis=-1, keepdims=True)


def lagrange_matrix(nodes: np.ndarray, x: np.ndarray, order: int) -> np.ndarray:
    """The same with a weight for every node."""
    first, weights = lagrange_stencils(nodes, x, order)
    matrix = np.zeros((*x.shape, len(nodes)))
    np.put_along_axis(matrix, first[..., None] + np.arange(order), weights, axis=-1)
    return matrix


def _hermite(nodes: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The paper's cubic Hermite splines (labels 110 to 114), whose slopes come from parabolas."""
    n = len(nodes)
    slopes = np.zeros((n, n))
    for i in range(n):
        first = min(max(i - 1, 0), n - 3)
        for a, b, c in ((first, first + 1, first + 2), (first + 1, first + 2, first), (first + 2, first, first + 1)):
            slopes[i, a] = (2 * nodes[i] - nodes[b] - nodes[c]) / ((nodes[a] - nodes[b]) * (nodes[a] - nodes[c]))
    left = np.clip(np.searchsorted(nodes, x) - 1, 0, n - 2)
    width = np.diff(nodes)[left, None]
    u = (x - nodes[left])[..., None] / width
    values = np.eye(n)
    return (1 - u) ** 2 * ((1 + 2 * u) * values[left] + u * width * slopes[left]) + u**2 * (
        (3 - 2 * u) * values[left + 1] + (u - 1) * width * slopes[left + 1]
    )


def interpolation_matrix(grid: Grid, k: np.ndarray, scheme: Scheme) -> np.ndarray:
    """S with f(k) ≈ Σ_i S[…, i] f(grid_i). Beyond the end of the grid, f counts as zero."""
    inside = k <= grid.end * (1 + 1e-12)
    k = np.minimum(k, grid.end)
    if scheme is Scheme.HERMITE:
        return _hermite(grid.array, k) * inside[..., None]
    return lagrange_matrix(grid.variable(grid.array), grid.variable(k), scheme.stencil(len(grid))) * inside[..., None]


def mesh_interpolation(grid: Grid, mesh: Grid) -> np.ndarray:
    """From a stored grid to a solver's mesh. Listed points may be spaced in any way, so they get a low order."""
    if grid.map or len(grid) < 4:
        return interpolation_matrix(grid, mesh.array, Scheme.LAGRANGE)
    from scipy.interpolate import CubicSpline

    inside = mesh.array <= grid.end * (1 + 1e-12)
    return CubicSpline(grid.variable(grid.array), np.eye(len(grid)))(grid.variable(mesh.array)) * inside[:, None]
