"""The solution on the energy shell, from which every observable follows."""

from dataclasses import dataclass

import numpy as np

from ...basis.angular import gauss
from ...basis.channels import BlockBasis
from ...basis.sectors import jj_from_ls, outer_sectors, spans
from ...permutation.interpolation import LAGRANGE_POINTS, lagrange_matrix
from ...permutation.sides import Kind, Paths, Side, channel_factors, multiplet
from .mesh import breakup_momenta

BREAKUP_POINTS = 64


@dataclass(frozen=True)
class Shell:
    """One energy. Momenta are in fm⁻¹, and energies without `mev` in units of ħ²/m."""

    energy_mev: float  # of the neutron in the laboratory
    kinetic: float  # ħ²/m in MeV fm²
    q0: float
    binding: float  # ε_d, negative
    q: np.ndarray  # where the breakup amplitudes are known; empty below the threshold

    @classmethod
    def of(cls, energy_mev: float, kinetic: float, q0: float, binding: float) -> "Shell":
        return cls(energy_mev, kinetic, q0, binding, breakup_momenta(0.75 * q0**2 + binding, BREAKUP_POINTS))

    @property
    def E(self) -> float:
        return 0.75 * self.q0**2 + self.binding

    def interpolation(self, q: np.ndarray) -> np.ndarray:
        """From `self.q`, on a new last axis. The amplitudes are smooth in the hyperangle."""

        def angle(q: np.ndarray) -> np.ndarray:
            return np.arcsin(np.minimum(q * np.sqrt(0.75 / self.E), 1))

        return lagrange_matrix(angle(self.q), angle(q), LAGRANGE_POINTS)


@dataclass(frozen=True)
class BlockAmplitudes:
    """One J and parity."""

    bases: tuple[BlockBasis, ...]  # one for each T
    elastic: np.ndarray  # U in fm, between the open channels
    breakup: np.ndarray  # in fm^(5/2), with axes (channel of all bases, Shell.q, open channel)
    breakup_flux: np.ndarray  # the probability of breakup from each open channel
    error: float  # of U, in fm

    @property
    def two_J(self) -> int:
        return self.bases[0].two_J

    @property
    def parity(self) -> int:
        return self.bases[0].parity

    @property
    def open_channels(self) -> list[tuple[int, int]]:
        return open_channels(self.bases[0])

    def s_matrix(self, shell: Shell) -> np.ndarray:
        return np.eye(len(self.elastic)) - 4j * np.pi / 3 * shell.q0 * self.elastic


@dataclass(frozen=True)
class Amplitudes:
    shell: Shell
    blocks: tuple[BlockAmplitudes, ...]


def open_channels(basis: BlockBasis) -> list[tuple[int, int]]:
    """(λ, 2I) of the neutron beside a deuteron."""
    return [(c.lam, c.two_I) for c in basis.channels if (c.l, c.s, c.j) == (0, 1, 1)]


def breakup_flux(shell: Shell, bases: tuple[BlockBasis, ...], breakup: np.ndarray) -> np.ndarray:
    """(4π²/3) q₀ ∫q² dq p R†(1+P) R on the shell, which unitarity equates with 1 - Σ|S|²."""
    if not len(shell.q):
        return np.zeros(breakup.shape[2])
    x, weights = gauss(40)
    angle = np.pi / 4 * (x + 1)
    p, q = np.sqrt(shell.E) * np.cos(angle), np.sqrt(shell.E / 0.75) * np.sin(angle)
    paths = Paths(p, q, *gauss(32 + bases[0].two_J // 2))
    direct, permuted = shell.interpolation(q), shell.interpolation(paths.momenta[1]).reshape(-1, len(shell.q))
    density = np.zeros((len(q), breakup.shape[2]))
    for basis, span in zip(bases, spans([basis.channels for basis in bases]), strict=True):
        sectors = outer_sectors(basis)
        R = np.tensordot(jj_from_ls(basis, sectors).T, breakup[span], 1)
        density += (abs(direct @ R) ** 2).sum(axis=0)
        for key in {multiplet(sector) for sector in sectors}:
            own = tuple(sector for sector in sectors if multiplet(sector) == key)
            side = Side(Kind.P, basis.two_T, own, own)
            part = R[np.repeat([multiplet(x) == key for x in sectors], [len(x) for x in sectors])]
            (left, right), starts = paths.amplitudes(side), [place.start for place in spans(own)]
            values = np.ascontiguousarray(part.transpose(1, 2, 0)).reshape(len(shell.q), -1)
            ket = (permuted @ values.view(float)).view(complex).reshape(*right.shape[:2], -1, len(part))
            bra = (direct @ values).reshape(len(q), 1, -1, len(part)).conj()
            opened = [right[..., place] @ ket[..., place].swapaxes(2, 3) for place in spans(own)]
            for start, place in zip(starts, spans(own), strict=True):
                mixed = np.tensordot(channel_factors(side)[start, starts], np.array(opened), 1)
                density += ((left[..., place] @ bra[..., place].swapaxes(2, 3)) * mixed).real.sum(axis=(1, 2))
    return np.pi**3 / 3 * shell.q0 * (weights * (p * q) ** 2 / np.sqrt(0.75)) @ density
