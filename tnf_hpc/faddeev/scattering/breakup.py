"""Breakup observables. z is the beam, and y lies along the beam × the first detector."""

from itertools import product

import numpy as np

from ...basis.angular import coupling, signed_harmonics
from ...basis.spin import spin_states
from ...nn.potential import Wave
from .amplitudes import Amplitudes
from .detectors import Events
from .elastic import MB
from .spins import (
    TWO_M,
    axes_along,
    channel_states,
    incoming_name,
    incoming_operators,
    nucleon_operators,
    spherical_powers,
)


def _harmonics(lmax: int, vectors: np.ndarray, mmax: int) -> np.ndarray:
    """Y_lm of Cartesian directions, with axes (l, mmax + m, point)."""
    x, y, z = vectors
    phases = np.exp(1j * np.multiply.outer(np.arange(-mmax, mmax + 1), np.arctan2(y, x)))
    return signed_harmonics(lmax, np.arctan2(np.hypot(x, y), z), mmax) * phases


class BreakupAmplitude:
    """The sum of the three cyclic terms of the Faddeev component, between plane waves."""

    def __init__(self, amplitudes: Amplitudes) -> None:
        self.shell = amplitudes.shell
        # Summed over J. By (s, j, t, l, 2T) and then (λ, 2I), with axes (m_j, incoming spins, q).
        self._summed: dict[tuple[Wave, int, int], dict[tuple[int, int], np.ndarray]] = {}
        for block in amplitudes.blocks:
            incoming = channel_states(block, np.zeros(1))[0].sum(axis=2)
            labels = [(basis.two_T, c) for basis in block.bases for c in basis.channels]
            columns = np.clip((block.two_J + TWO_M) // 2, 0, block.two_J)  # `incoming` is zero where this clips
            for (two_T, c), values in zip(labels, incoming @ block.breakup.swapaxes(1, 2), strict=True):
                factors = coupling(2 * c.j, c.two_I, block.two_J).sum(axis=1)[:, columns]
                spectators = self._summed.setdefault((Wave(c.s, c.j, c.t), c.l, two_T), {})
                spectators[c.lam, c.two_I] = spectators.get((c.lam, c.two_I), 0) + factors[..., None] * values
        self._jmax = max(wave.j for wave, *_ in self._summed)
        self._lam_max = max(lam for spectators in self._summed.values() for lam, _ in spectators)

    def _component(self, p: np.ndarray, q: np.ndarray, charges: tuple[int, ...]) -> np.ndarray:
        """With the spectator first; axes (point, m1, (m2, m3), incoming spins)."""
        jmax, mmax = self._jmax, self._jmax + 2
        Y_p, Y_q = _harmonics(jmax + 1, p, jmax + 1), _harmonics(self._lam_max, q, mmax)
        weights = self.shell.interpolation(np.linalg.norm(q, axis=0)).T
        # 2μ = 2M - 2m_j - 2m1, with axes (m_j, incoming spins, m1).
        two_mu = TWO_M[:, None] - 2 * np.arange(-jmax, jmax + 1)[:, None, None] - np.array([-1, 1])
        spinors = {}
        for lam, two_I in {key for spectators in self._summed.values() for key in spectators}:
            factors = coupling(2 * lam, 1, two_I).sum(axis=2)[np.clip(lam + two_mu // 2, 0, 2 * lam), [0, 1]]
            spinors[lam, two_I] = factors[..., None] * Y_q[lam, mmax + two_mu // 2]
        result = np.zeros((p.shape[1], 2, 4, 6), complex)
        for (wave, l, two_T), spectators in self._summed.items():
            if isospin := spin_states(wave.t, two_T)[(two_T - 1) // 2].reshape(2, 2, 2)[charges]:
                s, j = wave.s, wave.j
                pair = np.einsum("mn,msj->njs", Y_p[l, jmax + 1 - l : jmax + 2 + l], coupling(2 * l, 2 * s, 2 * j))
                spectator = np.zeros((2 * j + 1, 6, 2, p.shape[1]), complex)
                for key, values in spectators.items():
                    there = (values.reshape(-1, len(weights)) @ weights).reshape(2 * j + 1, 6, 1, -1)
                    spectator += spinors[key][jmax - j : jmax + j + 1] * there
                result += isospin * np.einsum(
                    "njb,jian->nabi", pair @ coupling(1, 1, 2 * s).reshape(4, -1).T, spectator
                )
        return result

    def __call__(self, momenta: np.ndarray, pair: str) -> np.ndarray:
        """From axes (nucleon, xyz, point) to (point, (m1, m2, m3), incoming spins). The proton has m_t = +½."""
        charges = [int(letter == "p") for letter in pair] + [int("p" not in pair)]
        total = np.zeros((momenta.shape[2], 2, 2, 2, 6), complex)
        for order in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            one, two, three = momenta[list(order)]
            part = self._component((two - three) / 2, (2 * one - two - three) / 3, tuple(charges[i] for i in order))
            total += np.moveaxis(part.reshape(total.shape), (1, 2, 3), [i + 1 for i in order])
        return total.reshape(-1, 8, 6)

    def observables(self, events: Events, pair: str) -> dict[str, np.ndarray]:
        """d⁵σ/dΩ₁dΩ₂dS in mb/(sr² MeV), and the spin observables; docs/scattering.md explains the names."""
        shell, (k1, k2) = self.shell, events[:2]
        k0, axes = 1.5 * shell.q0, (axes_along(events.theta1), axes_along(events.theta2, events.phi12))
        one, two = (x[:, 2].T for x in axes)
        A = self(np.array([k1 * one, k2 * two, np.array([[0], [0], [k0]]) - k1 * one - k2 * two]), pair)
        cos12, total = (one * two).sum(axis=0), (abs(A) ** 2).sum(axis=(1, 2))
        D1, D2 = 2 * k1 - k0 * one[2] + k2 * cos12, 2 * k2 - k0 * two[2] + k1 * cos12
        phase_space = (k1 * k2) ** 2 / np.maximum(np.hypot(k1 * D2, k2 * D1), 1e-300)
        # The lone 2 belongs to the norm of antisymmetrised states; the flux balance tests it.
        sigma = (2 * np.pi) ** 4 * 2 / (3 * shell.q0) * 2 * total / 6 * phase_space * MB / shell.kinetic
        powers, transfers = {}, {}
        for (n, d), operator in incoming_operators().items():
            density = (A @ operator @ A.conj().swapaxes(1, 2) / total[:, None, None]).reshape(-1, *[2] * 6)
            if n or d:
                powers[incoming_name(n, d)] = np.einsum("nabcabc->n", density).real
            for nucleon, name in product((0, 1), "xyz") if len(n + d) == 1 else []:
                rule = ("nabcdbc,nda->n", "nabcadc,ndb->n")[nucleon]
                value = np.einsum(rule, density, nucleon_operators(axes[nucleon])[name]).real
                transfers[f"K{'n' if n else 'd'}{nucleon + 1}_{n}{d}_{name}"] = value
        energies = {"E1_mev": shell.kinetic * k1**2 / 2, "E2_mev": shell.kinetic * k2**2 / 2}
        first = {"d5sigma": sigma, "Ay": powers["Ay"], "Ay_d": powers["Ay_d"]}
        return energies | first | spherical_powers(powers) | powers | transfers
