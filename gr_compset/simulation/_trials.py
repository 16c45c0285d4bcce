"""Trials of a preamble or a pilot grid at one SNR, and of the yardsticks beside it."""

import math
from dataclasses import dataclass

import numpy as np

from ..channels import FadingChannel, paths_of, varied
from ..pilots import FrameFilter, Paths, PilotEstimator, Statistics, Tiling
from ..receiver import Detection, Receiver, response_len
from ..waveforms import OfdmPreamble, PilotGrid, Preamble, lay_out, modulate, occupied_band
from ._rivals import rivals
from ._truth import (
    Comparison,
    arrival,
    backed_off,
    compare_detection,
    compare_frame,
    compared_band,
    random_frames,
)

OURS, BOUND, LEAST_SQUARES, LINEAR = "ours", "bound", "least squares", "linear"
LEAD = 200  # samples of noise before and after a waveform


@dataclass
class Tally:
    trials: int = 0
    found: int = 0
    error: float = 0.0
    truth: float = 0.0
    timing: float = math.nan  # summed squares, where there are any
    cfo: float = math.nan
    spill: float = math.nan  # an amplifier's distortion outside the band, over its output
    least_squares: "Tally | None" = None  # of the same samples
    bit_errors: float = 0.0
    bits: int = 0

    def add(self, comparison: Comparison) -> None:
        error, truth = comparison.energies()
        self.found, self.error, self.truth = self.found + 1, self.error + error, self.truth + truth

    def add_synchronisation(self, channel: FadingChannel, found: Detection) -> None:
        self.timing += (found.offset + found.fraction - arrival(channel, LEAD)) ** 2
        self.cfo += (found.cfo * channel.sample_rate - channel.cfo_hz) ** 2

    def add_bits(self, errors: float, bits: int) -> None:
        self.bit_errors, self.bits = self.bit_errors + errors, self.bits + bits


def through(channel: FadingChannel, samples: np.ndarray, tail: int) -> np.ndarray:
    padded = np.pad(samples, [(0, 0)] * (samples.ndim - 1) + [(LEAD, LEAD + tail)])
    return np.hstack([channel.push(padded), channel.flush()])


def _tally_first(
    tally: Tally, receiver: Receiver, channel: FadingChannel, received: np.ndarray
) -> None:
    receiver.reset()
    due = arrival(channel, LEAD)
    for found in (receiver.push(received) + receiver.flush())[:1]:
        if abs(found.offset - due) <= lay_out(receiver.preamble).max_delay + 1:
            tally.add(compare_detection(channel, receiver.preamble, found, LEAD))
            tally.add_synchronisation(channel, found)


def _least_squares(channel: FadingChannel, p: Preamble, received: np.ndarray) -> Detection:
    """Given the true timing and CFO: on each carrier for OFDM, and else for each tap."""
    layout, cfo, points = lay_out(p), channel.cfo_hz / channel.sample_rate, response_len(p)
    start = max(round(arrival(channel, LEAD)) - layout.max_delay // 8, 0)
    samples = received[start:] * np.exp(-2j * np.pi * cfo * np.arange(len(received) - start))
    if isinstance(p, OfdmPreamble):
        sent, heard = (
            np.fft.fft(each[: layout.length].reshape(p.size, -1)[:, p.cp_len :])
            for each in (p.samples, samples)
        )
        response = np.sum(heard * sent.conj(), 0) / (np.sum(np.abs(sent) ** 2, 0) + 1e-12)
    else:
        delayed = [
            np.pad(p.samples, (k, layout.max_delay - k)) for k in range(layout.max_delay + 1)
        ]
        taps = np.linalg.lstsq(np.transpose(delayed), samples[: len(delayed[0])], rcond=1e-3)[0]
        response = np.fft.fft(taps, points)
    return Detection(start, 0.0, cfo, math.nan, response[:0], start, np.fft.fftshift(response))


def _preamble_bound(channel: FadingChannel, p: Preamble, snr_db: float) -> Tally:
    """The error of an LMMSE estimate that knows each path's delay and mean power, and the CFO.

    With A the paths as received, it is the covariance (I + Aᴴ·A / σ²)⁻¹ seen through the band.
    """
    paths, size = paths_of(channel), 2 * len(p.samples)
    delays, roots = paths.delays * channel.sample_rate, np.sqrt(paths.powers())

    def responses(frequencies: np.ndarray) -> np.ndarray:
        return np.exp(-2j * np.pi * np.outer(frequencies, delays)) * roots

    heard = responses(np.fft.fftfreq(size, 1)) * np.fft.fft(p.samples, size)[:, None]
    noise = np.mean(np.abs(p.samples) ** 2) / 10 ** (snr_db / 10)
    covariance = np.linalg.inv(np.eye(len(delays)) + heard.conj().T @ heard / (size * noise))
    used = compared_band(p)
    band = responses(np.fft.fftshift(np.fft.fftfreq(len(used), 1))[used])
    error = float(np.sum((band @ covariance) * band.conj()).real) / len(band)
    return Tally(error=error, truth=float(paths.powers().sum()))


def _mean_spill(sent: list[Preamble], model: FadingChannel) -> float:
    if (backoff_db := model.impairments.backoff_db) is None:
        return math.nan
    band = occupied_band(sent[0])
    return float(np.mean([backed_off(each.samples, backoff_db).spill(band) for each in sent]))


def contender_trials(
    sent: list[Preamble], model: FadingChannel, snr_db: float, seeds: range, max_cfo: float | None
) -> Tally:
    """The trials take the preambles in `sent` in turn."""
    plain = Tally()
    tally = Tally(len(seeds), timing=0, cfo=0, spill=_mean_spill(sent, model), least_squares=plain)
    for turn, p in enumerate(sent[: len(seeds)]):
        receiver, power = Receiver(p, max_cfo), float(np.mean(np.abs(p.samples) ** 2))
        for seed in seeds[turn :: len(sent)]:
            channel = varied(model, snr_db=snr_db, signal_power=power, seed=seed)
            received = through(channel, p.samples, lay_out(p).max_delay)
            _tally_first(tally, receiver, channel, received)
            plain.add(compare_detection(channel, p, _least_squares(channel, p, received), LEAD))
    return tally


def preamble_trials(
    preamble: Preamble, model: FadingChannel, snr_db: float, seeds: range, max_cfo: float | None
) -> dict[str, Tally]:
    """Every contender meets the same amplifier, fades and noise, at the same mean power."""
    contenders = {OURS: [preamble], **rivals(preamble, model.impairments.backoff_db)}
    tallies = {
        name: contender_trials(sent, model, snr_db, seeds, max_cfo)
        for name, sent in contenders.items()
    }
    plain, bound = tallies[OURS].least_squares, _preamble_bound(model, preamble, snr_db)
    assert plain
    return {**tallies, LEAST_SQUARES: plain, BOUND: bound}


def matrix_trials(
    preamble: Preamble, model: FadingChannel, snr_db: float, seeds: range, max_cfo: float | None
) -> dict[str, Tally]:
    """From several antennas, or to several channels. The bound is each entry's own."""
    tally, sent = Tally(trials=len(seeds), timing=0, cfo=0), preamble.for_antennas(model.antennas)
    receiver = Receiver(preamble, max_cfo, antennas=model.antennas, channels=model.channels)
    reach, power = lay_out(preamble).max_delay, float(np.mean(np.abs(sent[0].samples) ** 2))
    for seed in seeds:
        channel = varied(model, snr_db=snr_db, signal_power=power, seed=seed)
        received = through(channel, np.squeeze([each.samples for each in sent]), reach)
        _tally_first(tally, receiver, channel, received)
    tally.spill = _mean_spill(list(sent), model)
    return {OURS: tally, BOUND: _preamble_bound(model, sent[0], snr_db)}


def _told_everything(
    channel: FadingChannel, grid: PilotGrid, cp_len: int, early: int, snr_db: float
) -> FrameFilter:
    from scipy.special import j0

    paths, rate = paths_of(channel), channel.sample_rate
    seconds = np.arange(grid.symbols) * (grid.fft_len + cp_len) / rate
    turn = 2 * np.pi * channel.doppler_hz * seconds
    in_time = (1 - paths.line_of_sight) * j0(turn) + paths.line_of_sight * np.exp(0.7j * turn)
    in_time *= np.exp(2j * np.pi * channel.cfo_hz * seconds)
    # Motion within a symbol spreads this much of each carrier onto the others.
    leak = (np.pi * grid.fft_len / rate) ** 2 * (channel.doppler_hz**2 / 6 + channel.cfo_hz**2 / 3)
    delays = (paths.delays * rate + early) / grid.fft_len
    known = Statistics(Paths(delays, paths.powers()), in_time, 10 ** (-snr_db / 10) + leak)
    return FrameFilter(Tiling(grid), known)


def grid_trials(
    grid: PilotGrid, model: FadingChannel, snr_db: float, seeds: range, cp_len: int
) -> dict[str, Tally]:
    """Frames of QPSK data with the true timing. The SNR is that of one carrier."""
    rng, early = np.random.default_rng(seeds[0]), cp_len // 8
    estimators = {OURS: PilotEstimator(grid), LINEAR: PilotEstimator(grid, method="linear")}
    told = _told_everything(model, grid, cp_len, early, snr_db)
    tallies = {name: Tally() for name in (*estimators, LEAST_SQUARES, BOUND)}
    # The flaws count from the frame's own power, which fills only some of the carriers.
    filled = float(np.mean(np.abs(grid.values) ** 2 + grid.data))
    levels = {"snr_db": snr_db + 10 * math.log10(filled), "signal_power": filled / grid.fft_len}
    if (backoff_db := model.impairments.backoff_db) is not None:
        band = (min(grid.carriers) - 0.5) / grid.fft_len, (max(grid.carriers) + 0.5) / grid.fft_len
        tallies[OURS].spill = backed_off(random_frames(grid, cp_len), backoff_db).spill(band)
    for seed in seeds:
        channel = varied(model, seed=seed, **levels)
        sent = grid.values + grid.data * 1j ** rng.integers(4, size=grid.data.shape)
        wave, start = modulate(sent, cp_len), LEAD + cp_len
        samples = through(channel, np.pad(wave.ravel(), (cp_len, 0)), 0)[start - early :]
        received = np.fft.fftshift(
            np.fft.fft(samples[: wave.size].reshape(wave.shape)[:, cp_len:]), 1
        )
        bound = told.fit(told.tiling.observe(received)[0]).response
        comparison = compare_frame(channel, grid, bound, cp_len, start, start - early)
        tallies[BOUND].add(comparison)
        for name, estimator in estimators.items():
            tallies[name].add(comparison._replace(estimate=estimator.estimate(received).response))
        at = grid.values != 0
        at_pilots = received[at] / grid.values[at]
        tallies[LEAST_SQUARES].add(Comparison(at_pilots, comparison.truth[at], at[at]))
    return tallies
