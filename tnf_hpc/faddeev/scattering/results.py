"""The tables of one energy, from its amplitudes."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from .amplitudes import Amplitudes, Shell
from .breakup import BreakupAmplitude
from .detectors import Geometry, kinematic_curve, quasi_free_events
from .elastic import elastic_observables, integrated_cross_sections, scattering_length
from .phases import phase_shifts

CURVE_POINTS, QFS_POINTS = 241, 60
_TARGET = 1e-3  # of the S matrix
_LAST_BLOCKS = 1e-2  # of |S - 1| at the highest J, which falls by a factor of three or so with each J


@dataclass(frozen=True)
class Request:
    """Which tables to make."""

    angles: tuple[float, ...] = tuple(map(float, range(0, 181, 5)))
    breakup: tuple[Geometry, ...] = ()
    qfs: tuple[str, ...] = ()

    def check(self, shell: Shell) -> None:
        for geometry in self.breakup:
            geometry.at(shell)
        if self.qfs:
            quasi_free_events(shell, 1)


@dataclass(frozen=True, eq=False)
class ScatteringBlock:
    two_J: int
    parity: int
    channels: tuple[tuple[int, int], ...]  # (λ, 2I)
    s_matrix: np.ndarray
    phases_deg: Mapping[str, complex]
    error: float


@dataclass(frozen=True, eq=False)
class BreakupCurve:
    pair: str
    theta1: float
    theta2: float
    phi12: float
    table: Mapping[str, np.ndarray] = field(repr=False)


@dataclass(frozen=True, eq=False)
class Scattering:
    """One energy; docs/scattering.md explains the columns of the tables."""

    energy_mev: float
    total_mb: float
    elastic_mb: float
    breakup_mb: float
    error: float  # of the elements of the S matrix
    blocks: tuple[ScatteringBlock, ...] = field(repr=False)
    elastic: Mapping[str, np.ndarray] = field(repr=False)
    breakup: tuple[BreakupCurve, ...] = field(repr=False)
    qfs: Mapping[str, Mapping[str, np.ndarray]] = field(repr=False)  # by the pair
    doublet_fm: float | None  # these three at zero energy only
    quartet_fm: float | None
    length_error_fm: float | None
    warnings: tuple[str, ...]
    without_force: "Scattering | None" = field(default=None, repr=False)


def too_few_blocks(amplitudes: Amplitudes) -> list[str]:
    """A warning if the highest J still scatters."""
    shell, two_J = amplitudes.shell, amplitudes.blocks[-1].two_J
    last = max(abs(x.s_matrix(shell) - np.eye(len(x.elastic))).max() for x in amplitudes.blocks if x.two_J == two_J)
    if last <= _LAST_BLOCKS:
        return []
    return [
        f"--max-J {two_J}/2 is too small for {shell.energy_mev:g} MeV: the S matrix still differs from 1 "
        f"by {last:.1e} there; raise it or leave it out"
    ]


def _warnings(amplitudes: Amplitudes, blocks: tuple[ScatteringBlock, ...]) -> tuple[str, ...]:
    energy, found = amplitudes.shell.energy_mev, []
    advice = "raise --mesh, or give a force from a configuration finer inner settings"
    if not energy:
        error = max(2 * np.pi / 3 * block.error for block in amplitudes.blocks)
        return (f"the scattering lengths are good to {error:.1e} fm only; {advice}",) if error > 0.005 else ()
    if (worst := max(blocks, key=lambda block: block.error)).error > _TARGET:
        found.append(
            f"at {energy:g} MeV the S matrix of J={worst.two_J}/2{'+' if worst.parity > 0 else '-'} "
            f"is good to {worst.error:.1e} only; {advice}"
        )
    return *found, *too_few_blocks(amplitudes)


def tabulate(amplitudes: Amplitudes, request: Request, without_force: Amplitudes | None = None) -> Scattering:
    shell = amplitudes.shell
    blocks = tuple(
        ScatteringBlock(
            x.two_J,
            x.parity,
            tuple(x.open_channels),
            x.s_matrix(shell),
            phase_shifts(x, shell),
            4 * np.pi / 3 * shell.q0 * x.error,
        )
        for x in amplitudes.blocks
    )
    curves, qfs = [], {}
    if request.breakup or request.qfs:
        request.check(shell)
        amplitude = BreakupAmplitude(amplitudes)
        for detectors in (geometry.at(shell) for geometry in request.breakup):
            S, events = kinematic_curve(shell, detectors, CURVE_POINTS)
            curves.append(BreakupCurve(*detectors, {"S_mev": S} | amplitude.observables(events, detectors.pair)))
        for pair in request.qfs:
            events = quasi_free_events(shell, QFS_POINTS)
            angles = {"theta1_deg": np.degrees(events.theta1), "theta2_deg": np.degrees(events.theta2)}
            qfs[pair] = angles | amplitude.observables(events, pair)
    lengths: list[float | None] = [None] * 3
    if not shell.energy_mev:
        lengths = [*map(scattering_length, amplitudes.blocks), 2 * np.pi / 3 * max(x.error for x in amplitudes.blocks)]
    return Scattering(
        shell.energy_mev,
        *integrated_cross_sections(amplitudes),
        max(block.error for block in blocks),
        blocks,
        elastic_observables(amplitudes, np.array(request.angles)),
        tuple(curves),
        qfs,
        lengths[0],
        lengths[1],
        lengths[2],
        _warnings(amplitudes, blocks),
        tabulate(without_force, request) if without_force else None,
    )
