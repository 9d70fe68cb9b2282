"""Lagrange interpolation of several functions on an evenly spaced cube."""

import numpy as np

from .jit import kernel

_STENCIL = 6


@kernel
def interpolate(cube: np.ndarray, places: np.ndarray, out: np.ndarray) -> None:
    """out[function, point] from cube[i, j, k, function] at the fractional indices places[axis, point]."""
    n, count = len(cube), cube.shape[3]
    flat, run = cube.ravel(), _STENCIL * count
    first, weights, line = np.empty(3, np.int64), np.empty((3, _STENCIL)), np.empty(run)
    norms = np.ones(_STENCIL)
    for a in range(_STENCIL):
        for b in range(_STENCIL):
            norms[a] /= a - b if a != b else 1
    for point in range(places.shape[1]):
        for axis in range(3):
            first[axis] = min(max(int(places[axis, point]) - _STENCIL // 2 + 1, 0), n - _STENCIL)
            x = places[axis, point] - first[axis]
            for a in range(_STENCIL):
                weight = norms[a]
                for b in range(_STENCIL):
                    weight *= x - b if a != b else 1.0
                weights[axis, a] = weight
        line[:] = 0
        for a in range(_STENCIL):
            for b in range(_STENCIL):
                start = np.uintp((((first[0] + a) * n + first[1] + b) * n + first[2]) * count)
                weight = weights[0, a] * weights[1, b]
                for i in range(run):
                    line[i] += weight * flat[start + np.uintp(i)]
        for function in range(count):
            total = 0.0
            for c in range(_STENCIL):
                total += weights[2, c] * line[c * count + function]
            out[function, point] = total
