"""The preambles that a user could send. A new kind is a function and a line in `WAVEFORMS`."""

import math
from functools import cache

import numpy as np
from scipy import ndimage, signal

import gr_compset as cs
from tests import simulate as sim
from tests.soak.chance import any_scale, one_of


def _alphabet(rng):
    return one_of(rng, 2, 4, 4, 4, 6, 8)


def _with_any_size(rng, build):
    """Mostly the smallest set, and sometimes one of twice its size."""
    smallest = build(None)
    return build(2 * smallest.size) if smallest.size <= 4 and rng.random() < 0.2 else smallest


def ofdm_of_length(rng):
    length, q, null_dc = any_scale(rng, 2, 2000), _alphabet(rng), rng.random() < 0.7
    fft_len = cs.OfdmPreamble.of_length(length, q, null_dc=null_dc).fft_len
    fft_len = one_of(rng, fft_len, fft_len, fft_len, fft_len, 2 * fft_len, 3 * fft_len // 2)
    cp_len = fft_len // one_of(rng, 4, 4, 4, 8, 16)
    return _with_any_size(
        rng, lambda size: cs.OfdmPreamble.of_length(length, q, size, fft_len, cp_len, null_dc)
    )


@cache
def _preset(name, q, size):
    return cs.OfdmPreamble.preset(name, q=q, size=size)


def ofdm_preset(rng):
    name, q = one_of(rng, *cs.PRESETS), _alphabet(rng)
    return _with_any_size(rng, lambda size: _preset(name, q, size))


def ofdm_plan(rng):
    """A comb, two runs around a hole, one run beside DC, or a few resource blocks."""
    fft_len = 2 ** int(rng.integers(6, 11))
    edge = int(fft_len * rng.uniform(0.15, 0.42))
    step, hole = int(rng.integers(2, 5)), int(rng.integers(1, edge // 2))
    blocks = rng.choice(np.arange(-4, 4), int(rng.integers(2, 5)), replace=False)
    carriers = one_of(
        rng,
        range(1 - edge, edge, step),
        [k for k in range(-edge, edge + 1) if abs(k) >= hole],
        range(hole, edge + 1),
        [block * (edge // 4) + k for block in blocks for k in range(edge // 4)],
    )
    return cs.OfdmPreamble(fft_len, fft_len // one_of(rng, 4, 8, 16), carriers, _alphabet(rng))


def ofdm_centred(rng):
    return cs.OfdmPreamble.of_length(any_scale(rng, 2, 2000), _alphabet(rng), centred=True)


def ofdm_optimised(rng):
    kind = one_of(rng, {}, {"size": 4}, {"complementary": False})
    length, number = any_scale(rng, 12, 600), int(rng.integers(64))
    if "size" in kind and length < 150:  # a long set of many carriers takes seconds to make
        kind["size"] = one_of(rng, 4, 4, 3, 6, 16)
    return cs.OfdmPreamble.optimised(length, number=number, **kind)


def chips_of_free_phases(rng):
    """Golay's recursion holds for any phase at each step."""
    a, b = np.ones((2, 1), complex)
    for turn in np.exp(2j * np.pi * rng.random(int(rng.integers(4, 10)))):
        a, b = np.r_[a, turn * b], np.r_[a, -turn * b]
    pair = cs.ComplementarySet.from_sequences([a, b], None)
    return cs.ChipPreamble.from_set(pair, any_scale(rng, 2, len(a) // 2))


def _zadoff_chu(rng, length):
    roots = [root for root in range(1, length) if math.gcd(root, length) == 1]
    root, n = one_of(rng, 1, *rng.choice(roots, 5)), np.arange(length)
    return np.exp(-1j * np.pi * root * n * (n + length % 2) / length)


def zadoff_chu_symbol(rng):
    length = any_scale(rng, 31, 1200)
    fft_len = 2 ** math.ceil(math.log2(1.25 * length))
    symbol = np.zeros(fft_len, complex)
    symbol[fft_len // 2 - length // 2 :][:length] = _zadoff_chu(rng, length)
    symbol[fft_len // 2] *= rng.integers(2)
    return cs.OfdmPreamble.from_symbols([symbol], fft_len // one_of(rng, 4, 8, 14))


def chips(rng):
    length, q = any_scale(rng, 2, 2000), _alphabet(rng)
    guard = any_scale(rng, 2, max(length // 2, 8))
    shape = {"samples_per_chip": one_of(rng, 1, 1, 1, 2, 2, 3, 4), "rolloff": rng.uniform(0.2, 0.6)}
    return _with_any_size(rng, lambda size: cs.ChipPreamble(length, guard, q, size, **shape))


def _template(rng, samples):
    longest = len(samples) // 4
    guard = one_of(rng, None, any_scale(rng, min(2, longest), min(longest, 128)))
    return cs.TemplatePreamble(samples, guard)


def zadoff_chu_template(rng):
    sequence = _zadoff_chu(rng, any_scale(rng, 31, 2000))
    return _template(rng, signal.resample(sequence, one_of(rng, 1, 2) * len(sequence)))


def chirp_template(rng):
    """One sweep, or a sweep up and a sweep down."""
    length, band = any_scale(rng, 32, 2000), rng.uniform(0.2, 0.9)
    sweep = np.exp(1j * np.pi * band * (np.arange(length) - length / 2) ** 2 / length)
    return _template(rng, one_of(rng, sweep, np.r_[sweep, sweep.conj()]))


def on_off_template(rng):
    bits = rng.integers(2, size=any_scale(rng, 12, 128))
    bits[[0, 1, -1]] = 1, 0, 1
    return _template(rng, np.repeat(bits, one_of(rng, 1, 2, 4, 8)))


def m_sequence_template(rng):
    values = 2.0 * signal.max_len_seq(int(rng.integers(5, 11)))[0] - 1
    return _template(rng, np.repeat(values, one_of(rng, 1, 1, 2, 4)))


def noise_template(rng):
    return _template(rng, sim.noise(rng, any_scale(rng, 32, 2000)))


# The weight of each, and the function that draws it.
WAVEFORMS = {
    "OFDM of a length": (6, ofdm_of_length),
    "OFDM preset": (2, ofdm_preset),
    "OFDM plan": (2, ofdm_plan),
    "Zadoff-Chu symbol": (1, zadoff_chu_symbol),
    "chips": (6, chips),
    "Zadoff-Chu template": (0.7, zadoff_chu_template),
    "chirp template": (0.7, chirp_template),
    "on-off template": (0.7, on_off_template),
    "m-sequence template": (0.5, m_sequence_template),
    "noise template": (0.4, noise_template),
    "OFDM centred": (0.5, ofdm_centred),
    "OFDM optimised": (1, ofdm_optimised),
    "chips of free phases": (0.4, chips_of_free_phases),
}


def reach(p):
    """The longest channel that the docs say it measures, in samples."""
    if isinstance(p, cs.OfdmPreamble):
        # On a comb of every k-th carrier, delays repeat after fft_len / k samples.
        period = p.fft_len // np.gcd.reduce(np.diff(p.carriers))
        return max(min(p.cp_len, int(period) // 2 - 1), 0)
    return p.guard * getattr(p, "samples_per_chip", 1)


def sequence_samples(p):
    """The samples of one sequence. A CFO of one cycle over them is called a carrier."""
    if isinstance(p, cs.ChipPreamble):
        return p.length * p.samples_per_chip
    return getattr(p, "fft_len", len(p.samples))


def data_like(rng, p, count):
    """`count` samples of random data, with the preamble's own modulation and power."""
    if isinstance(p, cs.OfdmPreamble):
        data = sim.ofdm_traffic(rng, p, count // p.slot_len + 1)[:count]
    else:
        spectrum = np.abs(np.fft.fft(p.samples - p.samples.mean(), max(count, len(p.samples))))
        envelope = np.sqrt(
            ndimage.uniform_filter1d(spectrum**2, len(spectrum) // 16 + 1, mode="wrap").clip(0)
        )
        symbols = 1j ** rng.integers(4, size=len(envelope))
        data = np.fft.ifft(np.fft.fft(symbols) * envelope)[:count]
    return data * np.sqrt(sim.power(p.samples) / sim.power(data))
