"""GMRES for a few right-hand sides, which share one Krylov space and so each other's slow modes."""

from collections.abc import Callable

import numpy as np

from ...support import stopping
from ...support.errors import TnfError

MAX_STEPS = 60


def _orthonormal(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows Q and a matrix R with vectors = Rᵀ Q. A row that rounding alone would make is zero."""
    double = vectors.astype(complex)
    values, axes = np.linalg.eigh(double.conj() @ double.T)
    sizes = np.sqrt(np.where(values > 1e-12 * values[-1], values, 0))
    inverse = np.divide(axes, sizes, out=np.zeros_like(axes), where=sizes > 0)
    return (inverse.T @ double).astype(vectors.dtype), (axes * sizes).conj().T


def solve_linear(kernel: Callable[[np.ndarray], np.ndarray], source: np.ndarray, tolerance: float) -> np.ndarray:
    """The rows x = source + kernel(x), each to a residual whose norm is below the tolerance."""
    count = len(source)
    if not np.isfinite(source).all():
        raise TnfError("the scattering equation is not finite; check the forces")
    if np.linalg.norm(source, axis=1).max() < tolerance:
        return source
    basis = np.empty(((MAX_STEPS + 1) * count, source.shape[1]), source.dtype)  # untouched rows take no memory
    hessenberg = np.zeros((len(basis), len(basis) - count), complex)
    target = np.zeros((len(basis), count), complex)
    basis[:count], target[:count] = _orthonormal(source)
    for n in range(count, len(basis), count):
        stopping.check()
        new = kernel(basis[n - count : n])
        if not np.isfinite(new).all():
            break
        # The kernel alone is orthogonalised: it lies less within the basis than 1 - kernel, so one pass will do.
        overlaps = (new.conj() @ basis[:n].T).conj()
        basis[n : n + count], hessenberg[n : n + count, n - count : n] = _orthonormal(new - overlaps @ basis[:n])
        hessenberg[:n, n - count : n] = overlaps.T
        matrix = np.eye(n + count, n) - hessenberg[: n + count, :n]
        y = np.linalg.lstsq(matrix, target[: n + count], rcond=None)[0]
        residual = target[: n + count] - matrix @ y
        if np.linalg.norm(residual, axis=0).max() < tolerance:
            # Adding the residual is one more step for free.
            residual[:n] += y
            return residual.T.astype(source.dtype) @ basis[: n + count]
    raise TnfError(f"the scattering equation did not converge in {MAX_STEPS} steps; check the forces and their units")
