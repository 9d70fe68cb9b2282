"""A force as the fixed rest + cD × its D term + cE × its E term."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...basis.channels import BlockBasis
from ..force import Product, ThreeBodyForce

FITTED = ("cD", "cE")


def roughened(force: ThreeBodyForce) -> ThreeBodyForce:
    return replace(force, matrices=lambda block, constants, _: force.product(block, constants, rough=True))


class Terms:
    """Keeps the products of J = 1/2⁺, which serve both the triton and scattering."""

    def __init__(self, force: ThreeBodyForce) -> None:
        zero = dict.fromkeys(force.constants, 0.0)
        self.constants = [{**force.constants, **dict.fromkeys(FITTED, 0.0)}, *(zero | {name: 1.0} for name in FITTED)]
        kept: dict[tuple[object, ...], Product] = {}

        def product(block: BlockBasis, constants: Mapping[str, float], _: bool) -> Product:
            if not any(constants.values()):
                return np.zeros_like
            if (block.two_J, block.parity) != (1, 1):
                return force.product(block, constants)
            if (key := (block, *constants.values())) not in kept:
                kept[key] = force.product(block, constants)
            return kept[key]

        self.force = replace(force, matrices=product)
