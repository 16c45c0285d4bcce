"""Channels and yardsticks for the tests and benchmarks, independent of the code under test."""

import json
from pathlib import Path

import numpy as np

import gr_compset as cs

ROOT = Path(__file__).parents[1]
CAPTURES = ROOT.parent / "shared" / "captures"

# 3GPP's profiles: delays in ns, powers in dB.
PROFILES = {
    "EPA": ([0, 30, 70, 90, 110, 190, 410], [0, -1, -2, -3, -8, -17.2, -20.8]),
    "EVA": (
        [0, 30, 150, 310, 370, 710, 1090, 1730, 2510],
        [0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9],
    ),
    "ETU": ([0, 50, 120, 200, 230, 500, 1600, 2300, 5000], [-1, -1, -1, 0, 0, 0, -3, -5, -7]),
}


def noise(rng, count, power=1.0):
    parts = rng.standard_normal(2 * count, np.float32) * np.float32(np.sqrt(power / 2))
    return parts.view(np.complex64)


def power(samples):
    return float(np.mean(np.abs(samples) ** 2))


def db(ratio):
    return 10 * np.log10(ratio)


def rayleigh_paths(rng, profile, sample_rate):
    """Delays in samples, and gains whose mean powers sum to 1."""
    delays, levels = PROFILES[profile]
    powers = 10 ** (np.array(levels) / 10)
    gains = noise(rng, len(delays)) * np.sqrt(powers / powers.sum())
    return np.array(delays) * 1e-9 * sample_rate, gains


def path_response(frequencies, delays, gains):
    return np.exp(-2j * np.pi * np.outer(frequencies, delays)) @ np.asarray(gains, complex)


def through(preamble, delays=(0,), gains=(1,), cfo=0.0, lead=300, tail=300):
    """One preamble that starts at `lead`, through ideal band-limited delays."""
    padded = np.pad(preamble.samples.astype(complex), (lead, tail))
    response = path_response(np.fft.fftfreq(len(padded)), delays, gains)
    clean = np.fft.ifft(np.fft.fft(padded) * response)
    return clean * np.exp(2j * np.pi * cfo * (np.arange(len(padded)) - lead))


def noise_power(clean, preamble, snr_db):
    return float(np.sum(np.abs(clean) ** 2)) / len(preamble.samples) / 10 ** (snr_db / 10)


def noisy(rng, clean, preamble, snr_db):
    return (clean + noise(rng, len(clean), noise_power(clean, preamble, snr_db))).astype("c8")


def resample(samples, ppm):
    """As a clock that runs `ppm` slow would see them, by a long windowed sinc."""
    times = np.arange(int(len(samples) / (1 + ppm * 1e-6))) * (1 + ppm * 1e-6)
    padded, nearest = np.pad(samples, 33), np.floor(times).astype(int)
    result = np.zeros(len(times), complex)
    for k in range(-31, 33):
        distance = times - nearest - k
        result += padded[nearest + k + 33] * np.sinc(distance) * np.cos(np.pi * distance / 65) ** 2
    return result


def ofdm_traffic(rng, preamble, symbols, points=(1, 1j, -1, -1j)):
    """Random data on the preamble's own carriers, at unit power."""
    grid = np.zeros((symbols, preamble.fft_len), complex)
    grid[:, list(preamble.carriers)] = rng.choice(points, (symbols, len(preamble.carriers)))
    bodies = np.fft.ifft(grid)
    wave = np.hstack([bodies[:, preamble.fft_len - preamble.cp_len :], bodies]).ravel()
    return (wave / np.sqrt(power(wave))).astype("c8")


def detect(receiver, samples, chunk=None):
    receiver.reset()
    found = []
    for start in range(0, len(samples), chunk or max(len(samples), 1)):
        found += receiver.push(samples[start : start + (chunk or len(samples))])
    return found + receiver.flush()


def offsets(detections):
    return [each.offset for each in detections]


def rebuilt(detection, preamble, count):
    """The received samples as a Detection's contract gives them."""
    wave = np.convolve(detection.taps, preamble.samples)
    index = np.arange(count)
    inside = (index >= detection.taps_start) & (index < detection.taps_start + len(wave))
    placed = np.where(inside, wave[np.clip(index - detection.taps_start, 0, len(wave) - 1)], 0)
    return placed * np.exp(2j * np.pi * detection.cfo * (index - detection.offset))


def tap_error(detection, taps, start):
    """Summed squared error against true `taps` that begin at stream index `start`."""
    first = min(start, detection.taps_start)
    error = np.zeros(abs(start - detection.taps_start) + len(taps) + len(detection.taps), complex)
    error[detection.taps_start - first :][: len(detection.taps)] = detection.taps
    error[start - first :][: len(taps)] -= taps
    return float(np.sum(np.abs(error) ** 2))


def cfo_bound(clean, noise_level):
    """The Cramér-Rao variance of the CFO, with the channel known up to its phase."""
    weights, index = np.abs(clean) ** 2, np.arange(len(clean))
    spread = np.sum(weights * (index - np.average(index, weights=weights)) ** 2)
    return noise_level / (8 * np.pi**2 * spread)


def least_squares(samples, preamble, start, backoff=0):
    """The response on each carrier, given perfect timing and no CFO."""
    size, prefix, carriers = preamble.fft_len, preamble.cp_len, list(preamble.carriers)
    sent = np.fft.fft(preamble.samples.reshape(preamble.size, -1)[:, prefix:])[:, carriers]
    slots = samples[start - backoff :][: len(preamble.samples)].reshape(preamble.size, -1)
    received = np.fft.fft(slots[:, prefix:])[:, carriers]
    shift = np.exp(2j * np.pi * np.array(carriers) * backoff / size)
    return shift * np.sum(received * sent.conj(), axis=0) / np.sum(np.abs(sent) ** 2, axis=0)


def on_carriers(detection, preamble, start):
    """A detection's response, with stream index `start` as delay zero."""
    carriers = np.array(preamble.carriers)
    delay = np.exp(-2j * np.pi * carriers * (detection.offset - start) / preamble.fft_len)
    return detection.response[carriers + preamble.fft_len // 2] * delay


def wifi_training_field():
    signs = "++--++-+-++++++--++-+-++++0+--++-+-+-----++--+-+-++++"
    symbol = np.pad([{"+": 1, "-": -1, "0": 0}[sign] for sign in signs], (6, 5))
    early = symbol * np.exp(-2j * np.pi * np.arange(-32, 32) * 16 / 64)
    return cs.OfdmPreamble.from_symbols([early, symbol], 16)


def captures():
    """(samples, frames) of each real recording."""
    for name, frames in json.loads((CAPTURES / "frames.json").read_text()).items():
        yield np.fromfile(CAPTURES / name, "<i2").astype("f4").view("c8"), frames


def fading_bursts(rng, preamble, profile, sample_rate, snr_db, count):
    """Preambles through independent draws of a profile, at a mean SNR."""
    level = power(preamble.samples) / 10 ** (snr_db / 10)
    draws = (rayleigh_paths(rng, profile, sample_rate) for _ in range(count))
    clean = [through(preamble, delays + rng.random(), gains) for delays, gains in draws]
    return [each + noise(rng, len(each), level) for each in clean]


def repeating(rng, waves, period, count, snr_db, ppm=0.0, cfo=0.0, lead=700):
    """`waves` every `period` samples from `lead`, as a clock that stretches them by `ppm` sees it.

    It is stretched by the chirp z-transform, which is exact for a band-limited signal.
    """
    from scipy.signal import czt

    waves = np.broadcast_to(waves, (count, np.shape(waves)[-1]))
    stream = np.zeros(lead + (count + 1) * period + 1000, complex)
    for index, wave in enumerate(waves):
        at = (lead + index * period) * (1 + ppm * 1e-6)
        start, size = int(at) - 200, len(wave) + 400
        if ppm:
            spectrum = np.fft.fftshift(np.fft.fft(wave, size)) / size
            times = (start + np.arange(size) - at) / (1 + ppm * 1e-6)
            step, first = (np.exp(2j * np.pi * x / size) for x in (times[1] - times[0], -times[0]))
            wave = czt(spectrum, size, step, first) * np.exp(
                -2j * np.pi * (size // 2) * times / size
            )
        else:
            wave = np.pad(wave, 200)
        stream[start : start + size] += wave
    stream *= np.exp(2j * np.pi * cfo * np.arange(len(stream)))
    return (
        stream + noise(rng, len(stream), np.mean(np.abs(waves) ** 2) / 10 ** (snr_db / 10))
    ).astype("c8")


def through_matrix(rng, sent, taps, snr_db=None, cfo=0.0, lead=500):
    """(channels, n), from `taps` of (channels, antennas, delays). The SNR is for one unit entry."""
    heard = [sum(np.convolve(p.samples, h) for p, h in zip(sent, row, strict=True)) for row in taps]
    heard = np.pad(heard, ((0, 0), (lead, 500))).astype(complex)
    heard *= np.exp(2j * np.pi * cfo * (np.arange(heard.shape[1]) - lead))
    level = 0 if snr_db is None else power(sent[0].samples) / 10 ** (snr_db / 10)
    return (heard + noise(rng, heard.size, level).reshape(heard.shape)).astype("c8")
