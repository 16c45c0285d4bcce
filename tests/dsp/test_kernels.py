"""The compiled vector operations against NumPy, at lengths that leave every kind of tail."""

import numba
import numpy as np
import pytest
import scipy.linalg

import gr_compset.dsp.kernels  # noqa: F401
from gr_compset.dsp import dft_plan
from gr_compset.dsp import vectors as v
from tests import simulate as sim

WEIGHTS = np.linspace(-1, 2, 16, dtype=np.float32)


def operations(a, b, plan):
    target = v.affine(a, 2j, 1 + 0j)
    v.add_scaled(target, b[1:], -0.5j)
    if len(a) > 16:
        v.add_weighted(target[:-15], b, WEIGHTS, 1 + 2j)
    return (
        target,
        v.dft(a, plan),
        v.dft(a[: len(a) // 2 + 1], plan),
        v.inverse_dft(a, plan),
        v.times(a, b),
        v.times_conjugate(a, b),
        v.phasor(len(a), 0.123, -7.0),
        v.inner(a, b),
        v.energy(a),
        v.total(a),
        v.strongest(a),
        v.loudest_four(a),
        *v.power_moments(a, b),
        v.largest_part(a),
        v.parts_from(a, 0.5),
    )


compiled = numba.njit(operations)


@pytest.mark.parametrize(
    "count", [2, 3, 7, 21, 32, 33, 64, 75, 128, 256, 512, 1536, 2048, 8192, 2**15]
)
def test_operations(count):
    a, b = sim.noise(np.random.default_rng(count), 2 * count).reshape(2, -1)
    for ours, plain in zip(
        *(run(a, b, dft_plan(count)) for run in (compiled, operations)), strict=True
    ):
        assert np.allclose(ours, plain, rtol=0, atol=2e-5 * np.abs(plain).max())


def test_levinson_solves_the_toeplitz_system():
    def solve(column, target):
        return v.solve_nested(column, 0.1, target, 0.0)

    rng = np.random.default_rng(0)
    column, target = np.fft.ifft(rng.random(64))[:21], sim.noise(rng, 21)
    expected = np.linalg.solve(scipy.linalg.toeplitz(column) + 0.1 * np.eye(21), target)
    for run in (solve, numba.njit(solve)):
        assert np.allclose(run(column, target), expected, atol=1e-5)
