"""Spin states and operators of the neutron and the deuteron. Every m ascends, and the deuteron's comes first."""

from functools import cache

import numpy as np

from ...basis.angular import coupling, signed_harmonics
from .amplitudes import BlockAmplitudes

PAULI = np.array([[[0, 1], [1, 0]], [[0, 1j], [-1j, 0]], [[-1, 0], [0, 1]]])
_RAISING = np.diag(np.sqrt([2.0, 2.0]), -1)
SPIN_ONE = np.array([(_RAISING + _RAISING.T) / 2, (_RAISING - _RAISING.T) / 2j, np.diag([-1.0, 0, 1])])
# 2M for each of the six states (m_d, m_n).
TWO_M = np.add.outer([-2, 0, 2], [-1, 1]).ravel()


def axes_along(polar: np.ndarray | float, azimuth: float = 0.0) -> np.ndarray:
    """Rows x′, y′, z′ on the last two axes: z′ is that direction, and y′ is normal to it and to the beam."""
    cos, sin, zero = np.cos(polar), np.sin(polar), np.zeros_like(polar)
    turn = np.array([[np.cos(azimuth), np.sin(azimuth), 0], [-np.sin(azimuth), np.cos(azimuth), 0], [0, 0, 1]])
    return np.moveaxis(np.array([[cos, zero, -sin], [zero, zero + 1, zero], [sin, zero, cos]]), (0, 1), (-2, -1)) @ turn


def nucleon_operators(axes: np.ndarray) -> dict[str, np.ndarray]:
    return {name: np.tensordot(axes[..., i, :], PAULI, 1) for i, name in enumerate("xyz")}


def deuteron_operators(axes: np.ndarray) -> dict[str, np.ndarray]:
    """S_a, and P_ab = (3/2)(S_a S_b + S_b S_a) - 2δ_ab."""
    S = {name: np.tensordot(axes[..., i, :], SPIN_ONE, 1) for i, name in enumerate("xyz")}
    pairs = [tuple(pair) for pair in ("xx", "yy", "zz", "xy", "xz", "yz")]
    return S | {a + b: 1.5 * (S[a] @ S[b] + S[b] @ S[a]) - 2 * (a == b) * np.eye(3) for a, b in pairs}


def joint(deuteron: np.ndarray, neutron: np.ndarray) -> np.ndarray:
    product = deuteron[..., :, None, :, None] * neutron[..., None, :, None, :]
    return product.reshape(*product.shape[:-4], 6, 6)


@cache
def incoming_operators() -> dict[tuple[str, str], np.ndarray]:
    """By the components of the neutron and of the deuteron, where "" is unpolarised."""
    neutron = {"": np.eye(2)} | nucleon_operators(np.eye(3))
    deuteron = {"": np.eye(3)} | deuteron_operators(np.eye(3))
    return {(n, d): joint(deuteron[d], neutron[n]) for n in neutron for d in deuteron}


def incoming_name(neutron: str, deuteron: str) -> str:
    """Of the analysing power or spin correlation."""
    if neutron and deuteron:
        return f"C{deuteron}{'_' * (len(deuteron) - 1)}{neutron}"
    return f"A{neutron}{deuteron}{'_d' * (len(deuteron) == 1)}"


def spherical_powers(cartesian: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {
        "iT11": np.sqrt(0.75) * cartesian["Ay_d"],
        "T20": cartesian["Azz"] / np.sqrt(2),
        "T21": -cartesian["Axz"] / np.sqrt(3),
        "T22": (cartesian["Axx"] - cartesian["Ayy"]) / np.sqrt(12),
    }


def channel_states(block: BlockAmplitudes, angle: np.ndarray) -> np.ndarray:
    """⟨q̂ m_d m_n|λ I; J M⟩ for q̂ in the xz plane, with axes (angle, (m_d, m_n), open channel, M = -3/2 … 3/2)."""
    lmax = max(lam for lam, _ in block.open_channels)
    Y, two_J = signed_harmonics(lmax, angle), block.two_J
    states = np.zeros((len(angle), 6, len(block.open_channels), 4))
    for channel, (lam, two_I) in enumerate(block.open_channels):
        spectator = np.einsum("ma,mni->ani", Y[lam, lmax - lam : lmax + lam + 1], coupling(2 * lam, 1, two_I))
        low = min(two_J, 3)
        total = coupling(2, two_I, two_J)[:, :, (two_J - low) // 2 : (two_J + low) // 2 + 1]
        values = np.einsum("ani,diM->adnM", spectator, total).reshape(len(angle), 6, -1)
        states[:, :, channel, (3 - low) // 2 : (3 + low) // 2 + 1] = values
    return states
