"""Decides a packet's symbols while it follows the carrier's phase and the sample clock.

Carrier k of a symbol, counted from DC, arrives as

    Y[k] = exp(j·phase - 2πj·k·delay/N) · H[k] · X[k] + noise.

Phase and delay each have a Kalman filter over a value and its rate. The pilots correct the
prediction first; the decisions that follow refine it, and slowly adapt the response H.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..dsp import DftPlan, dft_plan, shared
from ..dsp import vectors as v
from ._format import PacketFormat
from ._kalman import Track, correct, predict

# What the filters assume of the radios, as the variance that each symbol adds. They are
# chosen, not derived: the 16QAM packets at 40 ppm and the long ones at 150 ppm in tests/link
# check them.
_PHASE_WANDER = 1e-4  # rad²: 0.6° a symbol
_CFO_WANDER = 1e-7  # (rad a symbol)²
_DELAY_WANDER = 1e-7  # samples²
_CLOCK_ERROR = 100e-6  # two crystals of 50 ppm
_CHANNEL_WANDER = 4e-3  # of the response, a symbol; over the noise's RMS it is the steady gain
_FASTEST_ADAPTATION = 0.3  # stable for 16QAM's corners, whose power is 1.8
_SURPRISE = 12.0  # variances, or 3.5 deviations; beyond this, the pilots are believed
_HIGHEST_SNR = 1e4  # so that the filters keep some memory
_IMPOSSIBLE_POWER = 1e6  # beside a unit signal: such a sample counts as missing


class Measured(NamedTuple):
    """What the preamble's detection says."""

    response: np.ndarray
    taps: np.ndarray
    first_tap: int  # its delay after the offset
    cfo: float
    dc: complex
    snr: float


class Tables(NamedTuple):
    """Carriers run from the lowest frequency, with DC in the middle."""

    is_data: np.ndarray
    pilots: np.ndarray
    used: np.ndarray
    header_points: np.ndarray
    payload_points: np.ndarray
    header_symbols: int
    preamble_symbols: int
    prefix: int
    gain: float  # from a symbol's value to its FFT bin
    plan: DftPlan


def make_tables(packet_format: PacketFormat) -> Tables:
    plan = packet_format.plan
    preamble = plan.preamble
    first = preamble.samples[preamble.cp_len : preamble.slot_len]
    return Tables(
        plan.is_data,
        plan.pilots,
        np.abs(preamble.symbols[0]).astype(np.complex64),
        packet_format.header_points,
        packet_format.payload_points,
        packet_format.header_symbols,
        preamble.size,
        preamble.cp_len,
        float(np.abs(np.fft.fft(first)).max()),
        dft_plan(preamble.fft_len),
    )


@shared
def _backoff(taps: np.ndarray, first: int, prefix: int) -> int:
    """How early the FFT window starts, for the least interference between symbols.

    A tap interferes by its power times the samples by which it lies outside the prefix. Among
    windows free of that, a slight pull takes the one a quarter of the prefix early.
    """
    best, least, energy = 0, math.inf, v.energy(taps)
    for backoff in range(0, prefix // 2 + 1, prefix // 32 + 1):
        cost = 1e-4 * energy * abs(backoff - prefix / 4)
        for i in range(len(taps)):
            cost += v.power(taps[i]) * max(-(first + i + backoff), first + i + backoff - prefix, 0)
        if cost < least:
            best, least = backoff, cost
    return best


@shared
def _decide(
    received: np.ndarray, response: np.ndarray, is_data: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """The index of the point nearest to Y/H, on each data carrier."""
    equalised, count = v.zeros(len(received)), 0
    for k in range(len(received)):
        if is_data[k]:
            inverse = 1 / (v.power(response[k]) + 1e-30)
            equalised[count] = received[k] * response[k].conjugate() * inverse
            count += 1
    return v.nearest(equalised[:count], points)


@shared
def _undo(spectrum: np.ndarray, phase: float, delay: float) -> np.ndarray:
    """The spectrum without that phase and delay."""
    size = len(spectrum)
    turn = v.phasor(size, delay / size, float(-(size // 2)))
    return v.scaled(v.times(spectrum, turn), cmath.exp(-1j * phase))


@shared
def _first_tracks(snr: float, tables: Tables) -> tuple[Track, Track]:
    """Phase and delay at the middle of the preamble, with their Cramér-Rao variances.

    With ρ the preamble's energy over the noise power, those are 1/(2ρ) for the phase, 6/ρ for its
    turn over the whole preamble, and 3/(2π²ρ) for the delay in a full band.
    """
    symbols, size = tables.preamble_symbols, tables.plan.size
    energy_over_noise = snr * symbols * size
    phase = Track(0.0, 0.0, 0.5 / energy_over_noise, 0.0, 6 / (energy_over_noise * symbols**2))
    drift = _CLOCK_ERROR * (size + tables.prefix)
    return phase, Track(0.0, 0.0, 0.15 / energy_over_noise, 0.0, drift**2)


@shared
def _symbol(
    raw: np.ndarray, start: int, at: int, cfo: float, dc: complex, scale: complex, plan: DftPlan
) -> np.ndarray:
    """The spectrum of the window `at` samples after `start`, with DC in the middle."""
    window = v.zeros(plan.size)
    v.add_scaled(window, v.affine(raw[max(start + at, 0) :][: plan.size], 1 + 0j, -dc), scale)
    v.blank_above(window, _IMPOSSIBLE_POWER)
    return v.centred(v.dft(v.times(window, v.phasor(plan.size, -cfo, float(at))), plan))


@shared
def _heed_pilots(
    phase: Track, received: np.ndarray, expected: np.ndarray, noise: float
) -> tuple[Track, float]:
    """The track, loosened if the pilots surprise it, and the phase that both together give."""
    error = cmath.phase(v.inner(expected, received))
    variance = noise / (2 * v.energy(expected) + 1e-9)
    if error**2 > _SURPRISE * (phase.variance + variance):
        # The jump's own size is the new uncertainty, and a fifth of it may be frequency.
        phase = Track(phase.value, phase.rate, error**2, 0.2 * error**2, 0.1 * error**2)
    return phase, correct(phase, error, variance).value


@shared
def _with_decisions(
    pilots: np.ndarray, choices: np.ndarray, is_data: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """The whole symbol as it was most likely sent."""
    sent, taken = v.copied(pilots), 0
    for k in range(len(sent)):
        if is_data[k]:
            sent[k] = points[choices[taken]]
            taken += 1
    return sent


@shared
def _delay_error(
    received: np.ndarray, expected: np.ndarray, phase_error: float, noise: float
) -> tuple[float, float]:
    """The least-squares delay, from the slope of the phase over the carriers, and its variance."""
    size = len(received)
    slope = v.ramped(expected, float(size // 2))
    v.add_scaled(slope, expected, -v.inner(expected, slope).real / (v.energy(expected) + 1e-9) + 0j)
    spread = v.energy(slope) * (2 * math.pi / size) ** 2 + 1e-9
    tilt = (v.inner(slope, received) * cmath.exp(-1j * phase_error)).imag
    return -tilt * 2 * math.pi / (size * spread), noise / (2 * spread)


def equalise(
    raw: np.ndarray, start: int, symbols: int, tables: Tables, found: Measured
) -> np.ndarray:
    """The index of each data value's point. The preamble starts at raw[start]."""
    size, prefix, lead = tables.plan.size, tables.prefix, tables.preamble_symbols
    slot_len, carriers = size + prefix, v.energy(tables.used)
    level = math.sqrt(v.energy(v.times(found.response, tables.used)) / carriers) + 1e-30
    channel, scale = v.scaled(found.response, 1 / level + 0j), 1 / (level * tables.gain) + 0j
    noise = carriers / (size * min(found.snr, _HIGHEST_SNR))  # in a bin, beside a unit signal
    # A DC within three deviations of nothing is only its own error.
    dc = found.dc if v.power(found.dc * scale) * lead * size**2 >= 9 * noise else 0j
    phase, delay = _first_tracks(found.snr, tables)
    steps, backoff = (lead + 1) / 2, _backoff(found.taps, found.first_tap, prefix)
    adaptation = min(_CHANNEL_WANDER / math.sqrt(noise), _FASTEST_ADAPTATION)
    decided, count = np.empty(symbols * size, np.uint8), 0
    for symbol in range(symbols):
        phase = predict(phase, steps, _PHASE_WANDER, _CFO_WANDER)
        delay, steps = predict(delay, steps, _DELAY_WANDER, 0.0), 1.0
        slip = int(min(max(math.floor(delay.value + 0.5), -slot_len), slot_len)) - backoff
        at = (lead + symbol) * slot_len + prefix + slip
        spectrum = _symbol(raw, start, at, found.cfo, dc, scale, tables.plan)
        row = symbol % len(tables.pilots)
        is_data, pilots = tables.is_data[row], tables.pilots[row]
        points = tables.header_points if symbol < tables.header_symbols else tables.payload_points

        received = _undo(spectrum, phase.value, delay.value - slip)
        phase, guess = _heed_pilots(phase, received, v.times(pilots, channel), noise)
        received = _undo(spectrum, guess, delay.value - slip)
        sent = _with_decisions(pilots, _decide(received, channel, is_data, points), is_data, points)
        expected = v.times(sent, channel)
        phase_error = cmath.phase(v.inner(expected, received))
        variance = noise / (2 * (v.energy(expected) + 1e-9))
        phase = correct(phase, guess - phase.value + phase_error, variance)
        delay_error, variance = _delay_error(received, expected, phase_error, noise)
        delay = correct(delay, delay_error, variance)

        received = _undo(spectrum, phase.value, delay.value - slip)
        for choice in _decide(received, channel, is_data, points):
            decided[count] = choice
            count += 1
        v.subtract(received, expected)
        v.add_scaled(channel, v.times_conjugate(received, sent), adaptation + 0j)
    return decided[:count]
