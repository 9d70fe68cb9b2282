"""The names of the observables."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from ...basis.channels import BlockBasis
from .amplitudes import Amplitudes, BlockAmplitudes, Shell
from .breakup import BreakupAmplitude
from .detectors import quasi_free_events
from .elastic import elastic_observables

_ELASTIC = ("dsigma_mb_sr", "Ay", "iT11", "T20", "T21", "T22", "Cyy", "Ky_xz")
_BREAKUP = ("d5sigma", "Ay", "Ay_d")
AXES = ("theta_cm_deg", "S_mev", "theta1_deg", "theta2_deg", "E1_mev", "E2_mev")


@cache
def observable_names() -> tuple[str, ...]:
    """Read off the tables of a made-up block, so that this list cannot go astray."""
    shell, basis = Shell.of(40.0, 41.47, 0.93, -0.05), BlockBasis(1, 1, 1, 1)
    block = BlockAmplitudes(
        (basis,), np.eye(2) + 0j, np.ones((len(basis.channels), len(shell.q), 2), complex), np.ones(2), 0
    )
    amplitudes = Amplitudes(shell, (block,))
    tables = elastic_observables(amplitudes, np.ones(1)) | BreakupAmplitude(amplitudes).observables(
        quasi_free_events(shell, 1), "np"
    )
    return tuple(name for name in tables if name not in AXES)


def chosen_columns(table: Mapping[str, np.ndarray], wanted: Sequence[str]) -> list[str]:
    """Those of the wanted observables that the table has, or else its usual ones."""
    return [name for name in wanted if name in table] or list(_BREAKUP if "d5sigma" in table else _ELASTIC)
