"""Trains of preambles among other signals, for the tests and the benchmarks."""

import numpy as np

import gr_compset as cs
from tests import simulate as sim

PATHS = np.array([1, 0, 0, 0.5j, 0, 0, 0, -0.25])


def train(rng, p, count, snr_db, taps=lambda: PATHS, cfo=0.0):
    """Preambles about three lengths apart in white noise, and where each starts."""
    period = 3 * len(p.samples) + 31
    starts, stream = period * np.arange(1, count + 1), np.zeros(period * (count + 2), complex)
    for at in starts:
        wave = np.convolve(p.samples, taps())
        stream[at:][: len(wave)] = wave * np.exp(2j * np.pi * cfo * np.arange(len(wave)))
    return stream + sim.noise(rng, len(stream), level(p, -snr_db)), starts


def level(p, decibels):
    return sim.power(p.samples) * 10 ** (decibels / 10)


def band(rng, count, low, high, power):
    frequencies = np.fft.fftfreq(count)
    wave = np.fft.ifft(
        np.fft.fft(sim.noise(rng, count))
        * (abs(frequencies - (low + high) / 2) <= (high - low) / 2)
    )
    return wave * np.sqrt(power / sim.power(wave))


def others(kind, rng, p, count, starts):
    """`kind` names any of: neighbour (+30 dB), tone (+20 dB), bursts (+20 dB, 2%), weak (+3 dB)."""
    wave = np.zeros(count, complex)
    if "neighbour" in kind:
        wave += band(rng, count, 0.44, 0.49, level(p, 30))
    if "weak" in kind:
        wave += band(rng, count, -0.49, -0.44, level(p, 3))
    if "tone" in kind:
        wave += np.sqrt(level(p, 20)) * np.exp(
            2j * np.pi * rng.uniform(0.02, 0.2) * np.arange(count)
        )
    width = round(0.02 * len(p.samples))
    for at in (
        starts + rng.integers(len(p.samples) - width, size=len(starts)) if "bursts" in kind else ()
    ):
        wave[at : at + width] += sim.noise(rng, width, level(p, 20))
    return wave


def response_error_db(p, found, starts):
    errors = []
    for each in found:
        frequencies = np.fft.fftshift(np.fft.fftfreq(len(each.response)))
        late = each.offset - starts[np.argmin(abs(starts - each.offset))]
        error = each.response - sim.path_response(frequencies, np.arange(len(PATHS)) - late, PATHS)
        is_ofdm = isinstance(p, cs.OfdmPreamble)
        errors.append(
            sim.power(
                error[
                    p.symbols.any(axis=0)
                    if is_ofdm
                    else abs(frequencies) <= 0.5 / p.samples_per_chip
                ]
            )
        )
    return sim.db(np.mean(errors) / np.sum(abs(PATHS) ** 2))


def strays(found, starts, slack):
    return [each.offset for each in found if abs(starts - each.offset).min() > slack]


def loss_db(p, kind, snr_db, count):
    """Of the response, to `others`; infinite unless every preamble is found, and nothing else."""
    rng, rx = np.random.default_rng(1), cs.Receiver(p)
    stream, starts = train(rng, p, count, snr_db)
    quiet = response_error_db(p, sim.detect(rx, stream), starts)
    found = sim.detect(rx, stream + others(kind, rng, p, len(stream), starts))
    if len(found) != count or strays(found, starts, 1):
        return np.inf
    return response_error_db(p, found, starts) - quiet


def clean_doubts(p, count):
    """How many detections are doubted: 1 to 4 paths between samples, any CFO, 0 to 45 dB."""
    rng, rx, doubted = np.random.default_rng(1), cs.Receiver(p), 0
    for paths in rng.integers(1, 5, count):
        cfo = rng.uniform(-1, 1) * rx.max_cfo
        clean = sim.through(p, rng.uniform(0, 8, paths), sim.noise(rng, paths), cfo)
        (found,) = sim.detect(rx, sim.noisy(rng, clean, p, rng.uniform(0, 45)))
        doubted += bool(found.doubts)
    return doubted
