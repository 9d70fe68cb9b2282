"""P on a bound state's mesh."""

import numpy as np

from ..basis.channels import BlockBasis
from ..basis.grids import Grid
from ..basis.sectors import Sector, jj_from_ls
from ..permutation.interpolation import Scheme
from ..permutation.operator import Permutation
from ..permutation.sides import Inner, Kind, sides

Mesh = tuple[Grid, Grid]


class Permuter:
    """P from a block's jj channels to some LS sectors."""

    def __init__(self, block: BlockBasis, mesh: Mesh, nx: int, target: tuple[Sector, ...]) -> None:
        parts = sides(block, Kind.P, block.lmax, target)
        self._from_jj = jj_from_ls(block, tuple(x for side in parts for x in side.inner))
        self._permutation = Permutation.on_grid(parts, *mesh, Inner(block.lmax, *mesh, nx, Scheme.LAGRANGE))
        self.to_jj = jj_from_ls(block, target)

    def __call__(self, psi: np.ndarray) -> np.ndarray:
        values = self._permutation.to_outer(psi.reshape(len(psi), -1).T @ self._from_jj)
        return values.T.reshape(-1, *psi.shape[1:])
