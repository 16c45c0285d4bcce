"""What the estimators can work out about a preamble before the stream starts."""

import math
from typing import NamedTuple

import numpy as np

from ...dsp import DftPlan, dft_plan, fft_size
from ...waveforms import (
    ChipPreamble,
    Layout,
    OfdmPreamble,
    Preamble,
    delay_period,
    lay_out,
    resolution,
    searched_samples,
)
from ._first_path import PathShape, path_shape

# A raised-cosine pulse of roll-off 0.35 is 30 dB down beyond three chips from its peak.
_SHAPED_PAD_CHIPS = 3
_CHIPS_THAT_MATCH = 2.5  # within the two chips that the timing looks beyond the guard, and a tail
FEWEST_DOF = 16  # which measure a noise power to ±1 dB
SIDELOBE_WIDTHS = 4  # of the delay that the band resolves; beyond it a sinc is 23 dB down


class Modes(NamedTuple):
    """The eigenvalues and eigenvectors (as rows) of a template's normal equations."""

    powers: np.ndarray
    vectors: np.ndarray


NO_MODES = Modes(np.zeros(0), np.zeros((0, 0), np.complex64))


class ChipTables(NamedTuple):
    spectra: np.ndarray  # of each antenna's whole preamble
    autocorrelation: np.ndarray  # one lag for each tap
    unshaped: np.ndarray  # each antenna's samples, if they are unshaped chips; else no rows
    timing_spectra: np.ndarray  # of the samples that the search uses
    timing_energy: float
    peak_power: float
    ones: np.ndarray  # on each usable sample
    pad: int  # taps on either side of the guard; unshaped chips need none
    first_usable: int
    last_usable: int  # exclusive
    modes: Modes
    plan: DftPlan
    response_plan: DftPlan
    paths: PathShape


class Band(NamedTuple):
    """What a fit of taps needs to know of a preamble's spectrum."""

    power: np.ndarray  # on each bin, summed over the slots
    used: np.ndarray  # 1 on each carrier
    autocorrelation: np.ndarray
    sidelobe: float  # a lone path's highest, in power, beyond SIDELOBE_WIDTHS
    carriers: int
    period: int  # after which delays alias
    free_band: float  # the share of the band outside the outermost carriers
    width: float  # the delay that it resolves
    plan: DftPlan


class OfdmTables(NamedTuple):
    spectra: np.ndarray  # (antennas, symbols, bins)
    band: Band
    unused: np.ndarray  # 1 on every other bin
    inverse_power: np.ndarray  # zero on unused carriers
    slope: np.ndarray  # j times each carrier's frequency
    noise_by_taps: bool  # whether only what the taps leave shows the noise on the carriers
    hides_cfo: bool  # whether the carriers' own estimates take up most of a CFO error
    plan: DftPlan
    sent: np.ndarray  # each antenna's samples, with `fft_len` zeros on either side
    ones: np.ndarray
    paths: PathShape


def tap_pad(preamble: Preamble) -> int:
    """Taps on either side of the guard."""
    if isinstance(preamble, ChipPreamble) and preamble.samples_per_chip == 1:
        return 0
    pad = _SHAPED_PAD_CHIPS * math.ceil(resolution(preamble))
    if isinstance(preamble, ChipPreamble):
        return pad
    return max(min(pad, len(preamble.samples) // 16), 1)  # a template must keep most samples


def _usable(preamble: Preamble, layout: Layout) -> tuple[int, int]:
    """The samples that depend on the preamble alone. A template has no zeros around it."""
    if isinstance(preamble, ChipPreamble):
        return 0, layout.length
    return layout.max_delay + tap_pad(preamble), layout.length - tap_pad(preamble)


def _modes(preamble: Preamble, layout: Layout) -> Modes:
    if isinstance(preamble, ChipPreamble):
        return NO_MODES
    from scipy.signal import correlate

    samples, taps = (
        preamble.samples.astype(np.complex128),
        layout.max_delay + 1 + 2 * tap_pad(preamble),
    )
    # Row k is what tap k meets over the usable samples, correlated with each delayed template.
    rows = [
        correlate(samples, samples[taps - 1 - k : len(samples) - k], "valid") for k in range(taps)
    ]
    values, vectors = np.linalg.eigh(np.array(rows)[:, ::-1])
    return Modes(np.maximum(values, 0), np.ascontiguousarray(vectors.T, np.complex64))


def response_len(preamble: Preamble) -> int:
    """Points in a detection's response: the FFT's, or enough for twice the taps."""
    if isinstance(preamble, OfdmPreamble):
        return preamble.fft_len
    return fft_size(2 * (lay_out(preamble).max_delay + 1 + 2 * tap_pad(preamble)))


def chip_tables(sent: list[Preamble], layout: Layout) -> ChipTables:
    first, pad = sent[0], tap_pad(sent[0])
    size = fft_size(layout.length + 2 * layout.margin)
    spectra = np.array([np.fft.fft(each.samples.astype(np.complex128), size) for each in sent])
    autocorrelation = np.fft.ifft(np.abs(spectra[0]) ** 2)
    # Matches between slots, which lie beyond the guard, are not part of a path's shape.
    timing_spectra = np.fft.fft([searched_samples(each).astype(complex) for each in sent], size)
    lone_path = np.fft.ifft(spectra[0] * timing_spectra[0].conj())
    extent = max(layout.max_delay, 2 * pad)
    if isinstance(first, ChipPreamble):
        lone_path[extent + 1 : size - extent] = 0
    lone_path = np.fft.ifftshift(np.pad(np.fft.fftshift(lone_path), size))
    first_usable, last_usable = _usable(first, layout)
    paths = path_shape(lone_path, layout.max_delay, resolution(first))
    if isinstance(first, ChipPreamble):
        # Just beyond the guard, a few chips of each sequence match the next sequence's.
        beyond = min((_CHIPS_THAT_MATCH / first.length) ** 2, 0.5)
        paths = paths._replace(weakest=max(paths.weakest, beyond))
    return ChipTables(
        spectra=spectra.astype(np.complex64),
        autocorrelation=autocorrelation[: layout.max_delay + 1 + 2 * pad].copy(),
        unshaped=np.array([each.samples for each in sent])[: 0 if pad else None],
        timing_spectra=np.ascontiguousarray(timing_spectra, np.complex64),
        timing_energy=float(lone_path[0].real),
        ones=np.pad(
            np.ones(last_usable - first_usable, "c8"), (first_usable, layout.length - last_usable)
        ),
        peak_power=first.peak**2,
        pad=pad,
        first_usable=first_usable,
        last_usable=last_usable,
        modes=_modes(first, layout),
        plan=dft_plan(size),
        response_plan=dft_plan(response_len(first)),
        paths=paths,
    )


def _hides_cfo(spectra: np.ndarray, inverse_power: np.ndarray, layout: Layout) -> bool:
    """Each carrier's own gain takes up an eighth of a pair's slope, and all of one symbol's."""
    bodies = np.fft.ifft(spectra)
    times = layout.slot_len * np.arange(layout.slots)[:, None] + np.arange(layout.body)
    slopes = np.fft.fft(bodies * (times - np.average(times, weights=np.abs(bodies) ** 2)))
    taken_up = np.sum(np.abs(np.sum(slopes * spectra.conj(), axis=0)) ** 2 * inverse_power)
    return bool(taken_up > 0.5 * np.sum(np.abs(slopes) ** 2))


def ofdm_tables(sent: list[Preamble], layout: Layout) -> OfdmTables:
    preamble = sent[0]
    assert isinstance(preamble, OfdmPreamble)
    size = preamble.fft_len
    samples = np.array([each.samples for each in sent])
    used = np.zeros(size, bool)
    used[np.array(preamble.carriers)] = True
    spectra = (
        np.fft.fft(
            samples.astype(complex).reshape(len(sent), layout.slots, -1)[..., layout.prefix :]
        )
        * used
    )
    power = np.sum(np.abs(spectra[0]) ** 2, axis=0)
    inverse_power = np.divide(1, power, np.zeros(size), where=power > 1e-9 * power.max())
    autocorrelation = np.fft.ifft(power)
    span = (preamble.carriers[-1] - preamble.carriers[0] + 1) / size
    far = np.abs(autocorrelation[math.ceil(SIDELOBE_WIDTHS / span) : delay_period(preamble) // 2])
    return OfdmTables(
        spectra=np.ascontiguousarray(spectra, np.complex64),
        band=Band(
            power=power.astype(np.complex64),
            used=used.astype(np.complex64),
            autocorrelation=autocorrelation,
            sidelobe=float(far.max(initial=0) / autocorrelation[0].real) ** 2,
            carriers=len(preamble.carriers),
            period=delay_period(preamble),
            free_band=1 - span,
            width=1 / span,
            plan=dft_plan(size),
        ),
        unused=(~used).astype(np.complex64),
        inverse_power=inverse_power.astype(np.complex64),
        slope=(1j * np.fft.fftfreq(size, 1)).astype(np.complex64),
        noise_by_taps=layout.slots == len(sent) and len(preamble.carriers) >= FEWEST_DOF,
        hides_cfo=len(sent) > 1 or _hides_cfo(spectra[0], inverse_power, layout),
        plan=dft_plan(size),
        sent=np.pad(samples, ((0, 0), (size, size))),
        ones=np.ones(layout.length, np.complex64),
        paths=path_shape(autocorrelation, layout.max_delay, 1 / span),
    )
