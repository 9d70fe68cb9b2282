"""Elastic observables. z is the beam, and y lies along k_in × k_out of the neutron."""

import numpy as np

from .amplitudes import Amplitudes, BlockAmplitudes
from .spins import (
    axes_along,
    channel_states,
    deuteron_operators,
    incoming_name,
    incoming_operators,
    joint,
    nucleon_operators,
    spherical_powers,
)

MB = 10.0  # in a fm²


def spin_amplitude(amplitudes: Amplitudes, theta: np.ndarray) -> np.ndarray:
    """M in fm, with axes (angle, outgoing spins, incoming spins)."""
    M = np.zeros((len(theta), 6, 6), complex)
    for block in amplitudes.blocks:
        incoming = np.einsum("cb,ibM->cMi", block.elastic, channel_states(block, np.zeros(1))[0])
        M += np.tensordot(channel_states(block, theta), incoming, 2)
    return -8 * np.pi**2 / 3 * M


def cross_section(M: np.ndarray) -> np.ndarray:
    """dσ/dΩ in mb/sr."""
    return MB * (abs(M) ** 2).sum(axis=(1, 2)) / 6


def scattering_length(block: BlockAmplitudes) -> float:
    """In fm, from a block at zero energy."""
    s_wave = [lam for lam, _ in block.open_channels].index(0)
    return float(2 * np.pi / 3 * block.elastic[s_wave, s_wave].real)


def elastic_observables(amplitudes: Amplitudes, theta_deg: np.ndarray) -> dict[str, np.ndarray]:
    """All that parity allows, against the centre-of-mass angle; docs/scattering.md explains the names."""
    theta = np.radians(theta_deg)
    M = spin_amplitude(amplitudes, theta)
    total = (abs(M) ** 2).sum(axis=(1, 2))
    # Each outgoing z′ is that particle's direction in the laboratory.
    neutron = nucleon_operators(axes_along(np.arctan2(np.sin(theta), np.cos(theta) + 0.5)))
    deuteron = deuteron_operators(axes_along((theta - np.pi) / 2))
    outgoing = {("n", name): joint(np.eye(3), x) for name, x in neutron.items()}
    outgoing |= {("d", name): joint(x, np.eye(2)) for name, x in deuteron.items()}
    powers, transfers = {}, {}
    for (n, d), operator in incoming_operators().items():
        density = M @ operator @ M.conj().swapaxes(1, 2) / total[:, None, None]
        if (n or d) and _allowed(n + d):
            powers[incoming_name(n, d)] = np.einsum("aii->a", density).real
        for (particle, name), measured in outgoing.items() if bool(n) != bool(d) else []:
            if _allowed(n + d + name):
                key = f"K{'n' if n else 'd'}{particle}_{n}{d}_{name}"
                transfers[key] = np.einsum("aij,aji->a", density, measured).real
    first = {"theta_cm_deg": theta_deg, "dsigma_mb_sr": cross_section(M), "Ay": powers["Ay"]}
    return (
        first | spherical_powers(powers) | {"Cyy": powers["Cyy"], "Ky_xz": transfers["Knd_y_xz"]} | powers | transfers
    )


def _allowed(components: str) -> bool:
    return (components.count("x") + components.count("z")) % 2 == 0


def integrated_cross_sections(amplitudes: Amplitudes) -> tuple[float, float, float]:
    """Total, elastic and breakup in mb: by the optical theorem, from |U|², and from the breakup amplitudes."""
    q0, total, elastic, breakup = amplitudes.shell.q0, 0.0, 0.0, 0.0
    for block in amplitudes.blocks:
        weight, T = MB * np.pi / q0**2 * (block.two_J + 1) / 6, 4 * np.pi / 3 * q0 * block.elastic
        total -= 2 * weight * np.trace(T).imag
        elastic += weight * (abs(T) ** 2).sum()
        breakup += weight * block.breakup_flux.sum()
    # Far below the threshold Im U is a tiny part of U, and |U|² is the more accurate side of the theorem.
    return float(total if len(amplitudes.shell.q) else elastic), float(elastic), float(breakup)
