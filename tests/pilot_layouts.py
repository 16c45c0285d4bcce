"""The pilot layouts of some standards, frames through a radio, and the textbook receivers."""

from typing import NamedTuple

import numpy as np

import gr_compset as cs
from gr_compset.pilots import estimate_quietly
from tests import simulate as sim


class Layout(NamedTuple):
    grid: cs.PilotGrid
    sample_rate: float
    cp_len: int
    channels: list  # (profile, Doppler in Hz)


def _grid(fft_len, carriers, symbols, places, boost=1.0, is_empty_beside=False):
    """`places` gives each symbol's pilots, as an index into `carriers`."""
    rng, columns = np.random.default_rng(0), np.add(carriers, fft_len // 2)
    values, empty = np.zeros((symbols, fft_len), complex), np.zeros((symbols, fft_len), bool)
    for symbol, index in places.items():
        values[symbol, columns[index]] = boost * 1j ** rng.integers(4, size=len(columns[index]))
        empty[symbol] = is_empty_beside & (values[symbol] == 0)
    return cs.PilotGrid.from_values(values, carriers, empty=empty)


def around_dc(edge):
    return [k for k in range(-edge, edge + 1) if k]


def every(step, first=0):
    return slice(first, None, step)


def wifi(symbols=30):
    places = {m: every(1) if m < 2 else [5, 19, 32, 46] for m in range(symbols)}
    return _grid(64, around_dc(26), symbols, places)


def nr(carriers=288, fft_len=512, dmrs=(2, 11), symbols=14):
    band = range(-carriers // 2, carriers // 2)
    return _grid(fft_len, band, symbols, dict.fromkeys(dmrs, every(2)), 2**0.5, True)


def dvb_t(symbols=16):
    continual = [0, 48, 54, 87, 141, 156, 192, 201, 255, 279, 282, 333, 432, 450, 483, 525, 852]
    places = {m: sorted({*range(3 * (m % 4), 853, 12), *continual}) for m in range(symbols)}
    return _grid(1024, range(-426, 427), symbols, places, 4 / 3)


CELL = [("EPA", 5), ("EVA", 70), ("ETU", 300), ([(0, 0)], 0)]
CRS = {0: every(6), 4: every(6, 3), 7: every(6), 11: every(6, 3)}
INDOOR = [(50e-9 * k, -2.0 * k) for k in range(10)]
LAYOUTS = {
    "802.11a": Layout(wifi(), 20e6, 16, [(INDOOR, 0), ("TDL-A30", 30), ([(0, 0)], 0)]),
    "LTE down": Layout(_grid(512, around_dc(150), 14, CRS), 7.68e6, 36, CELL),
    "LTE up": Layout(_grid(512, range(-90, 90), 14, {3: every(1), 10: every(1)}), 7.68e6, 36, CELL),
    "LTE sidelink": Layout(
        _grid(512, range(-24, 24), 13, dict.fromkeys((2, 5, 8, 11), every(1))), 7.68e6, 36, CELL
    ),
    "NR": Layout(nr(), 15.36e6, 36, [("TDL-A30", 10), ("TDL-C300", 100), ("TDL-B100", 400)]),
    "NR, one DMRS": Layout(nr(dmrs=[2]), 15.36e6, 36, [("TDL-A30", 10), ("TDL-C300", 100)]),
    "DVB-T": Layout(
        dvb_t(), 64e6 / 7, 256, [("ETU", 50), ([(0, 0), (1e-6, -6), (16e-6, -4)], 10), CELL[3]]
    ),
    "ours": Layout(cs.PilotGrid(512, 300), 7.68e6, 36, CELL),
    "ours, block": Layout(cs.PilotGrid(512, 300, 1, 4), 7.68e6, 36, CELL),
    "ours, comb": Layout(cs.PilotGrid(64, 48, 4, 1, 10), 20e6, 16, [(INDOOR, 0), ("TDL-A30", 30)]),
}


def frames(layout, profile, doppler_hz, snr_db, flaws, seed, count=1, cfo_hz=0.0):
    """The truth, the 16-QAM data and what is received, for frames that follow each other."""
    grid, rate, cp_len, _ = layout
    rng, size, early = np.random.default_rng(seed), grid.fft_len, cp_len // 8
    shape = count, *grid.data.shape
    data = (2 * rng.integers(4, size=(*shape, 2)) - 3) @ [1, 1j] / 10**0.5
    bodies = np.fft.ifft(np.fft.ifftshift(grid.values + grid.data * data, -1)).reshape(-1, size)
    wave = np.hstack([bodies[:, size - cp_len :], bodies])
    power = sim.power(wave)
    channel = cs.FadingChannel(
        profile, rate, doppler_hz, snr_db=snr_db + sim.db(power * size), signal_power=power,
        cfo_hz=cfo_hz, seed=seed, impairments=flaws,
    )  # fmt: skip
    heard = np.hstack([channel.push(np.pad(wave.ravel(), 300)), channel.flush()])
    windows = heard[300 - early :][: wave.size].reshape(wave.shape)[:, cp_len:]
    starts = 300 - early + cp_len + wave.shape[1] * np.arange(len(wave))
    instants = starts[:, None] + (np.arange(8) + 0.5) * size / 8
    truth = np.array(
        [np.mean([channel.response(int(at), size) for at in row], 0) for row in instants]
    )
    truth *= np.exp(2j * np.pi * cfo_hz / rate * (starts[:, None] + size / 2))
    truth *= np.exp(-2j * np.pi * early * (np.arange(size) / size - 0.5))
    if flaws and flaws.backoff_db is not None:  # Bussgang's gain is part of the channel
        drive = np.abs(wave) ** 2 / power
        truth *= np.mean(drive * (1 + (drive / 10 ** (flaws.backoff_db / 10)) ** 3) ** (-1 / 6))
    received = np.fft.fftshift(np.fft.fft(windows), -1)
    return zip(truth.reshape(shape), data[:, grid.data], received.reshape(shape), strict=True)


def linear(grid, received):
    symbols, columns = np.flatnonzero(grid.values.any(axis=1)), np.arange(grid.fft_len)
    rows = []
    for symbol in symbols:
        at = np.flatnonzero(grid.values[symbol])
        rows.append(np.interp(columns, at, received[symbol, at] / grid.values[symbol, at]))
    return np.transpose(
        [np.interp(range(grid.symbols), symbols, each) for each in np.transpose(rows)]
    )


def trained(grid, received):
    """Least squares on the first two symbols, and a common phase from each symbol's pilots."""
    response = np.mean(received[:2] * grid.values[:2].conj(), axis=0)
    phases = np.angle(np.sum(received * (grid.values * response).conj(), axis=1))
    return np.exp(1j * phases)[:, None] * response


class Score(NamedTuple):
    """In dB, at the places of the data."""

    error: float
    over_textbook: float
    at_the_edges: float  # over the textbook, on the outermost three carriers of each side
    outside: float  # over the textbook, before the first pilot symbol and after the last
    claimed: float  # `error_power` over the error
    claimed_noise: float  # the mean of the equalised error's power over `equalised_noise`
    warnings: int


def score(layout, profile, doppler_hz, snr_db, flaws, seeds, count=1):
    grid, sums, ratios, warnings = layout.grid, 0, [], 0
    textbook = trained if layout is LAYOUTS["802.11a"] else linear
    for seed in seeds:
        estimator = cs.PilotEstimator(grid)
        for truth, data, received in frames(
            layout, profile, doppler_hz, snr_db, flaws, seed, count
        ):
            found, warning = estimate_quietly(estimator, received)
            errors = [
                np.abs(each - truth) ** 2 for each in (found.response, textbook(grid, received))
            ]
            sums, warnings = sums + np.array([*errors, found.error_power]), warnings + bool(warning)
            ratios.append(np.mean(np.abs(found.equalised - data) ** 2 / found.equalised_noise))
    columns, symbols = np.add(grid.carriers, grid.fft_len // 2), np.flatnonzero(grid.values.any(1))
    edges = np.isin(range(grid.fft_len), [*columns[:3], *columns[-3:]])
    outside = ~np.isin(range(grid.symbols), range(symbols[0], symbols[-1] + 1))[:, None]

    def ratio(a, b, places=True):
        at = grid.data & places
        return sim.db(sums[a][at].sum() / sums[b][at].sum()) if at.any() else -np.inf

    error = sim.db(sums[0][grid.data].mean() / len(ratios))
    parts = ratio(0, 1), ratio(0, 1, edges), ratio(0, 1, outside), ratio(2, 0)
    return Score(error, *parts, sim.db(np.mean(ratios)), warnings)


def wifi_errors():
    """Ours and the textbook's error in the BPSK after the training of each recorded frame.

    The SIGNAL symbol is BPSK in every frame. The two after it are only used for their pilots.
    """
    signs = "++--++-+-++++++--++-+-++++0+--++-+-+-----++--+-+-++++"
    values = np.zeros((5, 64), complex)
    values[:2, 6:59] = [{"+": 1, "-": -1, "0": 0}[sign] for sign in signs]
    values[2:, [11, 25, 39, 53]] = [1, 1, 1, -1]  # these symbols' polarity is +1
    grid, errors = cs.PilotGrid.from_values(values, around_dc(26)), []
    for samples, _ in sim.captures():
        for found in sim.detect(cs.Receiver(sim.wifi_training_field(), 0.01), samples):
            at = np.add.outer([32, 96, 176, 256, 336], np.arange(64)) + found.offset - 3
            if at.max() >= len(samples):
                continue
            turned = samples[at] * np.exp(-2j * np.pi * found.cfo * at)
            received = np.fft.fftshift(np.fft.fft(turned), -1)
            responses = cs.PilotEstimator(grid).estimate(received).response, trained(grid, received)
            heard = received[2, grid.data[2]]
            gains = np.array(responses)[:, 2, grid.data[2]]
            sent = np.sign((heard * gains[1].conj()).real)
            errors.append(np.mean(np.abs(heard / gains - sent) ** 2, axis=1))
    return np.transpose(errors)
