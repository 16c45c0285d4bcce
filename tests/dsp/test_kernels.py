"""The compiled vector operations against NumPy, at lengths that leave every kind of tail."""

import numpy as np
import pytest
import scipy.linalg

from gr_compset.dsp import compiled, dft_plan
from gr_compset.dsp import vectors as v
from tests import simulate as sim

WEIGHTS = np.linspace(-1, 2, 16, dtype=np.float32)


def operations(a, b, plan):
    target = v.affine(a, 2j, 1 + 0j)
    v.add_scaled(target, b[1:], -0.5j)
    v.put(target[: len(a) // 3], b)
    v.add_times(target[1:], a, b)
    v.add_times_conjugate(target, a, b)
    v.multiply(target[2:], b)
    if len(a) >= 64 and not len(plan.chirp):
        v.add_convolved(target, a[:-5], v.filter_spectrum(b[:9], plan), plan)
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
        v.mixed(a, 1 - 1j, 2 + 1j, 0.123, -7.0),
        v.difference(a, b),
        v.compression(a, 0.7),
        v.wrapped(a, -3, 2 * len(a)),
        v.weighted_energy(a, v.affine(b, 1 + 0j, 1 + 0j)),
        v.inner(a, b),
        v.energy(a),
        v.total(a),
        v.strongest(a),
        v.peak_power(a),
        v.loudest_four(a),
        *v.power_moments(a, b),
        v.largest_part(a),
        v.parts_from(a, 0.5),
    )


@pytest.mark.parametrize(
    "count", [2, 3, 7, 21, 32, 33, 64, 75, 128, 256, 512, 1536, 2048, 8192, 2**15]
)
def test_operations(count):
    a, b = sim.noise(np.random.default_rng(count), 2 * count).reshape(2, -1)
    arguments = a, b, dft_plan(count)
    results = (run(*arguments) for run in (compiled(operations, *arguments), operations))
    for ours, plain in zip(*results, strict=True):
        assert np.allclose(ours, plain, rtol=0, atol=2e-5 * np.abs(plain).max())


def on_groups(a):
    return v.group_sums_and_peaks(np.abs(a))


@pytest.mark.parametrize("count", [16, 47, 1000])
def test_operations_on_groups(count):
    a = sim.noise(np.random.default_rng(count), count)
    for ours, plain in zip(compiled(on_groups, a)(a), on_groups(a), strict=True):
        assert ours == pytest.approx(plain, rel=1e-5)


def solve(column, target, penalty):
    return v.solve_nested(column, 0.1, target, penalty)


@pytest.mark.parametrize("is_compiled", [False, True], ids=["reference", "compiled"])
@pytest.mark.parametrize("count", [1, 2, 4, 5, 21, 40])
@pytest.mark.parametrize("penalty", [0.0, 1.5, 2.5, 100.0])
def test_levinson_solves_the_best_leading_part_of_a_toeplitz_system(is_compiled, count, penalty):
    rng = np.random.default_rng(count)
    column, target = np.fft.ifft(rng.random(64))[:count], sim.noise(rng, count)
    matrix = scipy.linalg.toeplitz(column) + 0.1 * np.eye(count)
    solutions = [np.linalg.solve(matrix[:n, :n], target[:n]) for n in range(1, count + 1)]
    expected = max(solutions, key=lambda x: np.vdot(target[: len(x)], x).real - penalty * len(x))
    run = compiled(solve, column, target, penalty) if is_compiled else solve
    assert run(column, target, penalty) == pytest.approx(expected, abs=1e-5)
