"""What tells the antennas' preambles from noise, worked out before the stream starts."""

from typing import NamedTuple

import numpy as np

from ...dsp import DftPlan, dft_plan, fft_size
from ...waveforms import Layout, OfdmPreamble, Preamble, TemplatePreamble, searched_samples

# A CFO is refined from one sum a piece. Half a cycle over a slot, the most that is left after the
# scan, then costs 1 - sinc²(1/16), or 0.06 dB.
_PIECES_PER_SLOT = 8
_SMOOTHED_CYCLES = 8  # independent bins in the mean, which then costs a ninth of the freedom
_TRUE_LINE = 3.0  # times that mean, which one bin in 20 passes by chance


class Pattern(NamedTuple):
    windows: np.ndarray  # the samples searched for, with unit energy, from each antenna
    mean_share: float  # of a template's energy, which a CFO turns into a tone; 0 for a set
    edges: np.ndarray  # of pieces with equal energy
    centres: np.ndarray  # each piece's centre of energy
    spectra: np.ndarray  # (antennas, slots, bins), over `band`
    band: np.ndarray  # the root of the slots' summed power spectrum, which the antennas share
    plan: DftPlan
    time_dof: float  # how many samples the energy is spread over: 1 / Σ|window|⁴
    band_dof: float  # likewise, how many frequency bins
    lags: int  # over which noise spreads


def _mean_share(samples: np.ndarray) -> float:
    return float(abs(samples.mean()) ** 2 / np.mean(np.abs(samples) ** 2))


def _smoothed(density: np.ndarray, bins_a_cycle: float) -> np.ndarray:
    """Return a template's spectrum without the dips and peaks that it has by chance.

    A set's summed spectrum is flat, but one sequence's scatters as a periodogram does, and weights
    so uneven would halve the degrees of freedom. A true line keeps most of its weight, since a tone
    could lie on it.
    """
    side = round(_SMOOTHED_CYCLES / 2 * bins_a_cycle)
    mean = np.mean([np.roll(density, shift) for shift in range(-side, side + 1)], axis=0)
    return np.maximum(mean, density / _TRUE_LINE)


def make_pattern(sent: list[Preamble], layout: Layout) -> Pattern:
    windows = np.array([searched_samples(each)[layout.window_start :] for each in sent], complex)
    windows = windows[:, : layout.window]
    windows /= np.linalg.norm(windows, axis=1, keepdims=True)
    is_template = isinstance(sent[0], TemplatePreamble)
    window, power = windows[0], np.mean(np.abs(windows) ** 2, axis=0)
    edges, centres = _equal_pieces(power, _PIECES_PER_SLOT * layout.slots)

    cyclic = isinstance(sent[0], OfdmPreamble)
    size = layout.body if cyclic else fft_size(layout.slot_len + layout.max_delay)
    starts, length = np.arange(layout.slots) * layout.slot_len, min(size, layout.slot_len)
    spectra = np.stack([np.fft.fft(windows[:, at : at + length], size) for at in starts], axis=1)
    density = np.sum(np.abs(spectra) ** 2, axis=1).mean(axis=0)
    band = np.sqrt(_smoothed(density, size / layout.window) if is_template else density) + 1e-9
    in_band = 0.0
    for at, spectrum in zip(starts, spectra[0], strict=True):
        prefix = window[max(at - layout.prefix, 0) : at]
        received = spectrum + np.fft.fft(np.pad(prefix, (size - len(prefix), 0)))
        in_band += float(np.sum(np.abs(received * band) ** 2))
    lags = layout.slots * size if cyclic else layout.window
    return Pattern(
        windows=np.ascontiguousarray(windows, np.complex64),
        mean_share=_mean_share(sent[0].samples) if is_template else 0.0,
        edges=edges,
        centres=centres,
        spectra=np.ascontiguousarray(spectra / band, np.complex64),
        band=band.astype(np.complex64),
        plan=dft_plan(size),
        time_dof=float(1 / np.sum(power**2)),
        band_dof=size * lags / in_band,
        lags=lags,
    )


def _equal_pieces(power: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The edges and centres of `count` pieces with equal shares of `power`, which sums to 1."""
    energy_before = np.cumsum(power) - power / 2
    piece = np.minimum(energy_before * count + 1e-6, count - 1).astype(int)
    moments = np.bincount(piece, power * np.arange(len(power)), count)
    centres = moments / np.maximum(np.bincount(piece, power, count), 1e-30)
    return np.searchsorted(piece, np.arange(count + 1)), centres
