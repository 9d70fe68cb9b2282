"""A force on the few directions that a solution takes.

Inside the force's range all open channels and all steps have nearly the same wave function. So some twenty
applications of the force serve a block, where GMRES alone would ask for over a hundred.
"""

import numpy as np

from ..force import Product

_NEGLIGIBLE = 1e-4  # of the columns' norm


class Subspace:
    def __init__(self, product: Product) -> None:
        self._product = product
        self._basis = self._images = np.empty((0, 0))

    def projected(self, columns: np.ndarray) -> np.ndarray:
        """The force on the part of the columns that lies in the directions known so far."""
        return (self._images @ (self._basis.T @ columns.reshape(len(self._basis), -1))).reshape(columns.shape)

    def extended(self, columns: np.ndarray) -> np.ndarray:
        """The force on the columns, whose directions are known from then on."""
        flat = columns.reshape(-1, columns.shape[2])
        if not len(self._basis):
            self._basis = self._images = np.empty((len(flat), 0))
        directions, sizes, _ = np.linalg.svd(flat - self._basis @ (self._basis.T @ flat), full_matrices=False)
        if (new := directions[:, sizes > _NEGLIGIBLE * np.linalg.norm(flat)]).size:
            # Without a second projection, each small remainder would magnify the rounding of those before.
            new = np.linalg.qr(new - self._basis @ (self._basis.T @ new))[0]
            images = self._product(new.reshape(*columns.shape[:2], -1)).reshape(new.shape)
            self._basis, self._images = np.hstack([self._basis, new]), np.hstack([self._images, images])
        return self.projected(columns)
