import numpy as np
import pytest
from scipy.special import gamma

from tnf_hpc.basis.grids import Grid
from tnf_hpc.nn.coulomb import Coulomb, coulomb_matrix
from tnf_hpc.nn.potential import Wave


@pytest.mark.parametrize("wave", [Wave(0, 0, 1), Wave(1, 2, 1), Wave(0, 4, 1)], ids=lambda wave: wave.label)
@pytest.mark.parametrize("end", [4, 30])
def test_oscillator_states_have_their_coulomb_energy(wave, end):
    """⟨1/r⟩ = l!/(b Γ(l + 3/2)) for r^l exp(-r²/2b²)."""
    p, b = Grid.hyperbolic(48, end, min(2.5, end / 3)), 2.0
    matrix = coulomb_matrix(Coulomb.POINT, wave, p).reshape((len(wave.ls), 48) * 2)
    for index, l in enumerate(wave.ls):
        state = np.sqrt(p.weights) * p.array ** (l + 1) * np.exp(-((b * p.array) ** 2) / 2)
        expected = 1.439964 * gamma(l + 1) / (b * gamma(l + 1.5))
        assert state @ matrix[index, :, index] @ state / (state @ state) == pytest.approx(expected, rel=3e-4)
