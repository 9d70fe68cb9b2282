"""The width of a panel follows the processor, so these tests set it themselves."""

import numpy as np
import pytest
from helpers import METHODS, compute, distance, matrices, small, tnf, written

from tnf_hpc.permutation.soft import RUN, RUNS_AT_ONCE, multiply_into


@pytest.mark.parametrize("width", [8, 16, 32, 64])
def test_products_land_in_their_lanes(width):
    random, inner_p, inner_q = np.random.default_rng(0), 3, 5
    left, right = random.normal(size=(6, inner_p, 2, 7)), random.normal(size=(3, inner_q, RUN, 7))
    runs, channels = random.permutation(list(np.ndindex(6, 3))), np.array([2, 0])
    needs = np.tile([0, inner_p, inner_q], (len(runs), 1))
    panels = np.zeros((-(-len(runs) * RUN // width), 3, inner_p * inner_q, width))
    multiply_into(left, right, channels, 0, runs, needs, np.zeros(2 * inner_p * inner_q * RUN * RUNS_AT_ONCE), panels)
    lanes = panels.transpose(1, 2, 0, 3).reshape(3, inner_p, inner_q, -1, RUN)
    expected = np.einsum("rick,rjqk->cijrq", left[runs[:, 0]], right[runs[:, 1]])
    assert distance(lanes[channels, :, :, : len(runs)], expected) < 1e-14
    assert not lanes[1].any()


@pytest.mark.long
@pytest.mark.parametrize(("dtype", "rounding"), [("float64", 1e-12), ("float32", 1e-5)])
@pytest.mark.parametrize("method", METHODS)
def test_a_processor_with_narrow_registers_gives_the_same_values(method, dtype, rounding):
    job = small(method=method, output={"dtype": dtype})
    tnf("run", written(job), "-o", "narrow.h5", NUMBA_CPU_NAME="generic")
    assert distance(matrices("narrow.h5")[0], matrices(compute(job))[0]) < rounding
