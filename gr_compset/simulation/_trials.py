"""Trials of a preamble or a pilot grid at one SNR, and of the yardsticks beside it."""

import math
from dataclasses import dataclass

import numpy as np

from ..channels import FadingChannel, paths_of, varied
from ..pilots import PilotEstimator, Statistics, Wiener, find_combs
from ..receiver import Detection, Receiver, response_len
from ..waveforms import (
    ChipPreamble,
    OfdmPreamble,
    PilotGrid,
    Preamble,
    lay_out,
    modulate,
    with_chips,
)
from ._truth import Comparison, arrival, compare_detection, compare_frame

OURS, BOUND, LEAST_SQUARES, LINEAR = "ours", "bound", "least squares", "linear"
_LEAD = 200  # samples of noise before and after a waveform


@dataclass
class Tally:
    trials: int = 0
    found: int = 0
    error: float = 0.0
    truth: float = 0.0
    timing: float = math.nan  # summed squares, where there are any
    cfo: float = math.nan

    def add(self, comparison: Comparison) -> None:
        error, truth = comparison.energies()
        self.found, self.error, self.truth = self.found + 1, self.error + error, self.truth + truth


def _other_sequences(rows: int, length: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Zadoff-Chu takes the roots 1 and -1 in turn, so that a CFO does not pass for a delay."""
    index = np.arange(length)
    chirp = np.exp(-1j * np.pi * index * (index + length % 2) / length)
    return {
        "Zadoff-Chu": np.array([chirp.conj() if row % 2 else chirp for row in range(rows)]),
        "random QPSK": 1j ** rng.integers(4, size=(rows, length)),
    }


def _rivals(preamble: Preamble, rng: np.random.Generator) -> dict[str, Preamble]:
    """The same slots and band, filled with other sequences."""
    if isinstance(preamble, OfdmPreamble):
        rivals: dict[str, Preamble] = {}
        for name, rows in _other_sequences(preamble.size, len(preamble.carriers), rng).items():
            symbols = np.zeros(preamble.symbols.shape, complex)
            symbols[:, np.add(preamble.carriers, preamble.fft_len // 2)] = rows
            rivals[name] = OfdmPreamble.from_symbols(symbols, preamble.cp_len)
        return rivals
    if isinstance(preamble, ChipPreamble):
        others = _other_sequences(preamble.size, preamble.length, rng)
        return {name: with_chips(preamble, rows) for name, rows in others.items()}
    return {}


def _through(channel: FadingChannel, samples: np.ndarray, tail: int) -> np.ndarray:
    padded = np.pad(samples, [(0, 0)] * (samples.ndim - 1) + [(_LEAD, _LEAD + tail)])
    return np.hstack([channel.push(padded), channel.flush()])


def _tally_first(
    tally: Tally, receiver: Receiver, channel: FadingChannel, received: np.ndarray
) -> None:
    receiver.reset()
    due = arrival(channel, _LEAD)
    for found in (receiver.push(received) + receiver.flush())[:1]:
        if abs(found.offset - due) <= lay_out(receiver.preamble).reach + 1:
            tally.add(compare_detection(channel, receiver.preamble, found, _LEAD))
            tally.timing += (found.offset + found.fraction - due) ** 2
            tally.cfo += (found.cfo * channel.sample_rate - channel.cfo_hz) ** 2


def _least_squares(channel: FadingChannel, p: Preamble, received: np.ndarray) -> Detection:
    """Given the true timing and CFO: on each carrier for OFDM, and else for each tap."""
    layout, cfo, points = lay_out(p), channel.cfo_hz / channel.sample_rate, response_len(p)
    start = round(arrival(channel, _LEAD)) - layout.reach // 8
    samples = received[start:] * np.exp(-2j * np.pi * cfo * np.arange(len(received) - start))
    if isinstance(p, OfdmPreamble):
        sent, heard = (
            np.fft.fft(each[: layout.length].reshape(p.size, -1)[:, p.cp_len :])
            for each in (p.samples, samples)
        )
        response = np.sum(heard * sent.conj(), 0) / (np.sum(np.abs(sent) ** 2, 0) + 1e-12)
    else:
        delayed = [np.pad(p.samples, (k, layout.reach - k)) for k in range(layout.reach + 1)]
        taps = np.linalg.lstsq(np.transpose(delayed), samples[: len(delayed[0])], rcond=1e-3)[0]
        response = np.fft.fft(taps, points)
    return Detection(start, 0.0, cfo, math.nan, response[:0], start, np.fft.fftshift(response))


def _preamble_bound(channel: FadingChannel, p: Preamble, used: np.ndarray, snr_db: float) -> Tally:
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
    band = responses(np.fft.fftshift(np.fft.fftfreq(len(used), 1))[used])
    return Tally(error=float(np.sum((band @ covariance) * band.conj()).real) / len(band), truth=1)


def preamble_trials(
    preamble: Preamble, model: FadingChannel, snr_db: float, seeds: range, max_cfo: float | None
) -> dict[str, Tally]:
    """Every contender meets the same fades and the same noise, at the same mean power."""
    tallies, plain = {}, Tally()
    for name, p in {OURS: preamble, **_rivals(preamble, np.random.default_rng(0))}.items():
        tally = tallies[name] = Tally(trials=len(seeds), timing=0, cfo=0)
        receiver, reach = Receiver(p, max_cfo), lay_out(p).reach
        power = float(np.mean(np.abs(p.samples) ** 2))
        for seed in seeds:
            channel = varied(model, snr_db=snr_db, signal_power=power, seed=seed)
            received = _through(channel, p.samples, reach)
            _tally_first(tally, receiver, channel, received)
            if name == OURS:
                comparison = compare_detection(
                    channel, p, _least_squares(channel, p, received), _LEAD
                )
                plain.add(comparison)
    bound = _preamble_bound(model, preamble, comparison.used, snr_db)
    return {**tallies, LEAST_SQUARES: plain, BOUND: bound}


def matrix_trials(
    preamble: Preamble, model: FadingChannel, snr_db: float, seeds: range, max_cfo: float | None
) -> dict[str, Tally]:
    """From several antennas, or to several channels. The bound is each entry's own."""
    tally, sent = Tally(trials=len(seeds), timing=0, cfo=0), preamble.for_antennas(model.antennas)
    receiver = Receiver(preamble, max_cfo, antennas=model.antennas, channels=model.channels)
    reach, power = lay_out(preamble).reach, float(np.mean(np.abs(sent[0].samples) ** 2))
    for seed in seeds:
        channel = varied(model, snr_db=snr_db, signal_power=power, seed=seed)
        received = _through(channel, np.squeeze([each.samples for each in sent]), reach)
        _tally_first(tally, receiver, channel, received)
    blank = np.zeros((model.channels, model.antennas, response_len(preamble)))
    nothing = Detection(
        0, 0.0, 0.0, 0.0, blank[0, 0], 0, blank[0, 0], tap_matrix=blank, response_matrix=blank
    )
    used = compare_detection(model, preamble, nothing, 0).used
    return {OURS: tally, BOUND: _preamble_bound(model, sent[0], used, snr_db)}


def _told_everything(
    channel: FadingChannel, grid: PilotGrid, cp_len: int, early: int, snr_db: float
) -> Wiener:
    from scipy.special import j0

    paths, rate = paths_of(channel), channel.sample_rate
    seconds = np.arange(grid.symbols) * (grid.fft_len + cp_len) / rate
    turn = 2 * np.pi * channel.doppler_hz * seconds
    in_time = (1 - paths.line_of_sight) * j0(turn) + paths.line_of_sight * np.exp(0.7j * turn)
    in_time *= np.exp(2j * np.pi * channel.cfo_hz * seconds)
    # Motion within a symbol spreads this much of each carrier onto the others.
    leak = (np.pi * grid.fft_len / rate) ** 2 * (channel.doppler_hz**2 / 6 + channel.cfo_hz**2 / 3)
    known = Statistics(
        paths.delays * rate + early, paths.powers(), in_time, 10 ** (-snr_db / 10) + leak
    )
    return Wiener(grid, find_combs(grid), known)


def grid_trials(
    grid: PilotGrid, model: FadingChannel, snr_db: float, seeds: range, cp_len: int
) -> dict[str, Tally]:
    """Frames of QPSK data with the true timing. The SNR is that of one carrier."""
    rng, early, combs = np.random.default_rng(seeds[0]), cp_len // 8, find_combs(grid)
    estimators = {OURS: PilotEstimator(grid), LINEAR: PilotEstimator(grid, method="linear")}
    told = _told_everything(model, grid, cp_len, early, snr_db)
    tallies = {name: Tally() for name in (*estimators, LEAST_SQUARES, BOUND)}
    for seed in seeds:
        channel = varied(model, snr_db=snr_db, signal_power=1 / grid.fft_len, seed=seed)
        sent = grid.values + grid.data * 1j ** rng.integers(4, size=grid.data.shape)
        wave, start = modulate(sent, cp_len), _LEAD + cp_len
        samples = _through(channel, np.pad(wave.ravel(), (cp_len, 0)), 0)[start - early :]
        received = np.fft.fftshift(
            np.fft.fft(samples[: wave.size].reshape(wave.shape)[:, cp_len:]), 1
        )
        bound = told.fit([comb.observe(received) for comb in combs]).response
        comparison = compare_frame(channel, grid, bound, cp_len, start, start - early)
        tallies[BOUND].add(comparison)
        for name, estimator in estimators.items():
            tallies[name].add(comparison._replace(estimate=estimator.estimate(received).response))
        at = grid.values != 0
        at_pilots = received[at] / grid.values[at]
        tallies[LEAST_SQUARES].add(Comparison(at_pilots, comparison.truth[at], at[at]))
    return tallies
