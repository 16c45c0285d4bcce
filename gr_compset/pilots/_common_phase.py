"""The phase θ[m] that an oscillator gives to all carriers of a symbol.

It is a random walk, whose variance grows by `walk` in each symbol. With the channel's own gains
integrated out, a mode's series s has the covariance K = p·R + σ²·I, so that

    -ln likelihood = wᴴ·A·w + constant,   w = exp(-jθ),   A = Σ over modes of diag(s)ᴴ·K⁻¹·diag(s).

Newton's method finds the most probable θ, and Laplace's approximation the evidence for each `walk`.
"""

from typing import NamedTuple

import numpy as np

_MOST_STEPS = 5
_SLIGHT = 0.15  # radians; one step then errs by θ³/3, or -59 dB
_LINEAR = 0.03  # radians; after a smaller step, the next would be about its cube


class Series(NamedTuple):
    """One view's gains, and the eigenvalues and eigenvectors of R at its symbols."""

    rows: np.ndarray
    gains: np.ndarray  # (frames, symbols, modes)
    energies: np.ndarray
    time_energies: np.ndarray
    time_modes: np.ndarray


class Phases(NamedTuple):
    values: np.ndarray  # (frames, rows)
    walk: float
    cost: float  # -ln evidence, less that with θ = 0
    unknowns: float  # for each frame, in complex values


def _form(series: list[Series], count: int, noise: float) -> np.ndarray:
    """A for each frame, but for its diagonal, which no phase changes."""
    form = np.zeros((len(series[0].gains), count, count), complex)
    for rows, gains, energies, time_energies, time_modes in series:
        variances = np.outer(time_energies, energies)
        which, mode = np.nonzero(variances > 0.01 * noise)
        kept = np.sqrt(variances[which, mode] / (variances[which, mode] + noise) / noise)
        projected = gains[:, :, mode].conj() * (time_modes[:, which] * kept)
        form[:, rows[:, None], rows] -= projected @ projected.conj().transpose(0, 2, 1)
    return form


def _misfit(form: np.ndarray, phases: np.ndarray) -> np.ndarray:
    turns = np.exp(-1j * phases)
    return np.einsum("fa,fab,fb->f", turns.conj(), form, turns).real


def _first_steps(form: np.ndarray, roots: np.ndarray, walk: float) -> np.ndarray:
    """Each symbol turned to match those before it, if that fits better than no turn."""
    aligned = np.zeros(form.shape[:2])
    for row in range(1, form.shape[1]):
        turns = np.exp(-1j * (aligned[:, :row] - aligned[:, row - 1 : row]))
        match = np.einsum("fb,fb->f", form[:, row, :row], turns)
        aligned[:, row] = aligned[:, row - 1] - np.angle(1e-300 - match)
    steps = np.diff(aligned) / roots
    cost = _misfit(form, aligned) + np.sum(steps**2, axis=1) / (2 * walk)
    return steps * (cost < form.real.sum(axis=(1, 2)))[:, None]


def phases_by_one_step(
    series: list[Series], prior: np.ndarray, noise: float
) -> tuple[np.ndarray, float] | None:
    """θ of one frame and its unknowns, given its `prior_precision`; None unless θ is slight."""
    form = _form(series, len(prior), noise)[0]
    sums = form.sum(axis=1)
    hessian = 2 * (form.real - np.diag(sums.real))[1:, 1:]
    covariance = np.linalg.inv(hessian + prior[1:, 1:])
    phases = covariance @ (2 * sums.imag[1:])
    if np.abs(phases).max() > _SLIGHT or covariance.diagonal().min() <= 0:
        return None
    return np.append(0.0, phases), max(float(np.vdot(covariance, hessian)) / 2, 0.0)


def prior_precision(symbols: np.ndarray, walk: float) -> np.ndarray:
    """Of θ at those symbols: the inverse of its covariance, if the first could be any."""
    steps = np.diff(np.eye(len(symbols)), axis=0) / np.sqrt(walk * np.diff(symbols))[:, None]
    return steps.T @ steps


def common_phases(
    series: list[Series], symbols: np.ndarray, noise: float, walks: np.ndarray
) -> Phases:
    """With the most likely of `walks`."""
    form, roots = _form(series, len(symbols), noise), np.sqrt(np.diff(symbols))
    integral = np.tri(len(symbols), len(roots), -1) * roots  # from steps of unit variance to θ
    steps = _first_steps(form, roots, walks[-1])
    phases = steps @ integral.T
    for _ in range(_MOST_STEPS):
        turns = np.exp(-1j * phases)
        turned = turns.conj()[:, :, None] * form * turns[:, None]
        sums = turned.sum(axis=2)
        hessian = 2 * (turned.real - sums.real[:, None] * np.eye(len(symbols)))
        curvatures, axes = np.linalg.eigh(integral.T @ hessian @ integral)
        curvatures = np.abs(curvatures)
        pull = curvatures * np.einsum("fa,fab->fb", steps, axes) + np.einsum(
            "fa,fab->fb", 2 * sums.imag @ integral, axes
        )
        precisions = curvatures + 1 / walks[:, None, None]
        volumes = np.log(precisions * walks[:, None, None]).sum(axis=(1, 2)) / 2
        best = np.argmin(volumes - np.sum(pull**2 / precisions, axis=(1, 2)) / 2)
        steps = np.einsum("fab,fb->fa", axes, pull / precisions[best])
        last, phases = phases, steps @ integral.T
        if np.abs(phases - last).max() < _LINEAR:
            break
    cost = np.sum(_misfit(form, phases) - form.real.sum(axis=(1, 2))) + np.sum(steps**2) / (
        2 * walks[best]
    )
    unknowns = np.sum(curvatures / precisions[best]) / (2 * len(form))
    return Phases(phases, float(walks[best]), float(cost + volumes[best]), float(unknowns))


def walk_variance(
    symbols: np.ndarray, wanted: np.ndarray, variances: np.ndarray, walk: float
) -> np.ndarray:
    """Of θ at the `wanted` symbols, given measurements with those `variances` at `symbols`.

    It joins what a Kalman filter knows from before each symbol, and one from after it.
    """
    first = min(symbols[0], wanted[0])
    precisions = np.zeros(max(symbols[-1], wanted[-1]) + 1 - first)
    precisions[symbols - first] = 1 / variances
    total = precisions.copy()
    for order in (range(len(total)), range(len(total))[::-1]):
        known = 0.0
        for at in order:
            total[at] += known
            known += precisions[at]
            known /= 1 + known * walk
    return 1 / (total[wanted - first] + 1e-300)
