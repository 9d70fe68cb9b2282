import numpy as np
import pytest
from helpers import distance

from tnf_hpc.basis.angular import gauss
from tnf_hpc.basis.channels import BlockBasis
from tnf_hpc.basis.grids import Grid, measure
from tnf_hpc.basis.sectors import jj_from_ls, outer_sectors
from tnf_hpc.permutation.interpolation import Scheme
from tnf_hpc.permutation.moments import MomentPermutation, Triangles
from tnf_hpc.permutation.operator import Permutation
from tnf_hpc.permutation.sides import Inner, Kind, sides


@pytest.mark.parametrize("numbers", [(1, 1, 1, 2), (3, -1, 1, 3), (7, 1, 1, 2), (3, 1, 3, 2), (1, -1, 3, 0)])
def test_the_form_with_both_spectators_equals_the_tritons_permutation(numbers):
    block, grid, random = BlockBasis(*numbers), Grid.hyperbolic(26, 6, 2), np.random.default_rng(0)
    k = grid.array
    shapes = np.array([np.outer(k**c.l, k**c.lam) * np.exp(-np.add.outer(k**2, 1.3 * k**2)) for c in block.channels])
    shapes /= np.sqrt((shapes**2 * measure(grid, grid)).sum(axis=(1, 2)))[:, None, None]
    mixture = random.normal(size=(len(shapes), 3, 2)) @ [1, 1j]
    psi = shapes[..., None] * mixture[:, None, None]

    parts = sides(block, Kind.P, block.lmax)
    pointwise = Permutation.on_grid(parts, grid, grid, Inner(block.lmax, grid, grid, 24, Scheme.LAGRANGE))
    inward = jj_from_ls(block, tuple(x for side in parts for x in side.inner))
    images = [pointwise.to_outer(x.reshape(len(psi), -1).T @ inward) for x in np.moveaxis(psi.view(float), 3, 0)]
    image = np.einsum("ab,cpb->apc", jj_from_ls(block, outer_sectors(block)), images).copy().view(complex)
    expected = np.einsum("apq,apqc->ac", shapes * measure(grid, grid), image.reshape(psi.shape))

    q_weights, phase = k**2 * grid.weights, np.exp(0.7j)
    weights = (phase * np.einsum("q,k,x->qkx", np.ones(26), q_weights, gauss(20)[1])).astype(np.complex64)
    moments = MomentPermutation(block, 26, Triangles.of(grid, k, 20, block.lmax))(psi.astype(np.complex64), weights)
    assert distance(np.einsum("apq,apqc->ac", shapes * q_weights, moments), phase * expected) < 1e-3
