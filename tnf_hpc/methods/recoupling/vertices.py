"""The quasi two-body matrices W, for any vertex.

A vertex is Σ_kμ h(Q) Y_kμ(Q̂) × a spin operator, so W is a spin factor times
    w_{l l₁ k}(p, π) = ∫dx a_{l l₁ k}(x) h(|p - π|),
of which labels 48, 72 and 92 are the closed forms. The integral is taken by quadrature in the
transfer, which is stable at all momenta and serves any radial function.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ...basis.angular import gauss, harmonics, signed_harmonics
from ...basis.geometry import multipole_density, transfer_quadrature
from ...forces.terms import Radial, Structure, TwoVertex, Vertex

QUAD = 4
# w is tabulated in π and read with 8-point stencils, which at this step is exact to about 1e-7.
PI_STEP = 0.06
PI_ORDER = 8


class Multipole(NamedTuple):
    """The part radial(Q) Q^degree Y_k(Q̂) of a vertex. It takes a pair from l to l - k, l - k + 2, … l + k."""

    radial: Radial
    degree: int
    k: int


def multipoles(vertex: Vertex) -> list[Multipole]:
    degree = vertex.structure.degree
    return [Multipole(vertex.radial, degree, k) for k in range(degree % 2, degree + 1, 2)]


@cache
def spin_tensor(structure: Structure, k: int, outer: int) -> np.ndarray:
    """∫dQ̂ Y*_kμ(Q̂) structure(Q̂), with axes (k + μ, component, 8, 8)."""
    result = np.zeros((2 * k + 1, structure.components, 8, 8), complex)
    for x, weight in zip(*gauss(3), strict=True):
        Y = signed_harmonics(k, np.arccos(x))[k]
        for phi in np.arange(5) * 2 * np.pi / 5:
            direction = np.array([np.sqrt(1 - x * x) * np.cos(phi), np.sqrt(1 - x * x) * np.sin(phi), x])
            conjugate = Y * np.exp(-1j * phi * np.arange(-k, k + 1))
            result += 2 * np.pi / 5 * weight * np.multiply.outer(conjugate, structure.matrix(direction, outer))
    return result


@dataclass(frozen=True)
class Slots:
    """The functions w of a force, in quads of four: the shape that the kernels work on."""

    multipoles: tuple[Multipole, ...]
    multipole: np.ndarray  # for each slot its index above, or -1 if it is empty
    shift: np.ndarray  # for each slot l₁ - l

    @classmethod
    def of(cls, components: Sequence[TwoVertex]) -> "Slots":
        vertices = [v for terms in components for term in terms for v in (term.pair31, term.pair12)]
        # Vector vertices never meet scalar ones, so they go into separate quads and fewer quads interact.
        vertices.sort(key=lambda v: (-v.structure.components, -v.structure.degree))
        found: list[Multipole] = []
        slots: list[tuple[int, int]] = []
        for vertex in vertices:
            new = [m for m in multipoles(vertex) if m not in found]
            wanted = [(len(found) + i, shift) for i, m in enumerate(new) for shift in range(-m.k, m.k + 1, 2)]
            if len(slots) % QUAD + len(wanted) > QUAD:
                slots += [(-1, 0)] * (-len(slots) % QUAD)
            found += new
            slots += wanted
        slots += [(-1, 0)] * (-len(slots) % QUAD)
        return cls(tuple(found), *np.array(slots, int).reshape(-1, 2).T)

    @property
    def quads(self) -> int:
        return len(self.shift) // QUAD


def pair_integrals(slots: Slots, lmax: int, p: np.ndarray, pi: np.ndarray) -> np.ndarray:
    """w with axes (quad, l, π, slot in quad, p)."""
    table = np.zeros((slots.quads, lmax + 1, len(pi), QUAD, len(p)))
    for column, momentum in enumerate(p):
        rule = transfer_quadrature(momentum, pi, 24 + 2 * lmax)
        Y_bra, Y_transfer = harmonics(lmax, rule.bra_angle, 2), harmonics(2, rule.angle)
        weighted = [m.radial(rule.size) * rule.size**m.degree * rule.weight for m in slots.multipoles]
        for slot in np.flatnonzero(slots.multipole >= 0):
            index, shift = slots.multipole[slot], int(slots.shift[slot])
            k = slots.multipoles[index].k
            for l in range((k - shift) // 2, lmax + 1):
                density = multipole_density(l, l + shift, k, Y_bra, Y_transfer)
                table[slot // QUAD, l, :, slot % QUAD, column] = np.einsum("ij,ij->i", density, weighted[index])
    return table
