"""Trains of frames over a cable of plain NumPy, with the data that were sent."""

import numpy as np

import gr_compset as cs
from tests import simulate as sim

ECHO = (1, 0, 0.3j)


def frame_on(preamble, **steps):
    return cs.Frame(preamble, cs.PilotGrid(preamble.fft_len, preamble.carriers, **steps))


WIFI = frame_on(cs.OfdmPreamble.preset("802.11a"))
LTE = frame_on(cs.OfdmPreamble.preset("lte-5"))
BY_LENGTH = frame_on(cs.OfdmPreamble.of_length(290))


class Train:
    """QPSK frames, each followed by its gap. Change `sent` or `heard` to add an event."""

    def __init__(self, frame, gaps, seed=0):
        self.frame, self.rng = frame, np.random.default_rng(seed)
        self.data = 1j ** (self.rng.integers(4, size=(len(gaps), frame.data_count)) + 0.5)
        self.starts = 500 + np.cumsum(np.r_[0, frame.length + np.array(gaps[:-1], int)])
        self.sent = np.zeros(self.starts[-1] + frame.length + 1000, complex)
        for start, data in zip(self.starts, self.data, strict=True):
            self.sent[start : start + frame.length] = frame.samples(data)
        self.symbol_of = np.nonzero(frame.grid.data)[0]

    def symbol_start(self, index, symbol):
        preamble = self.frame.preamble
        return self.starts[index] + (preamble.size + symbol) * preamble.slot_len

    def noise(self, count, level_db):
        return sim.noise(self.rng, count, self.frame.power * 10 ** (level_db / 10))

    def heard(self, snr_db=30, taps=ECHO, cfo=2e-5):
        count = len(self.sent)
        turned = np.convolve(self.sent, taps)[:count] * np.exp(2j * np.pi * cfo * np.arange(count))
        return turned + self.noise(count, -snr_db)

    def receive(self, samples):
        """The frames by their place in the train. The counters are kept in `counters`."""
        rx = cs.FrameReceiver(self.frame)
        got = rx.push(samples) + rx.flush()
        self.counters = {reason: count for reason, count in rx.counters().items() if count}
        places = [np.argmin(np.abs(self.starts - each.detection.offset)) for each in got]
        return {
            int(place): each
            for place, each in zip(places, got, strict=True)
            if abs(self.starts[place] - each.detection.offset) < 20
        }

    def errors_db(self, got, index, symbols=None):
        """The true and the stated error of one frame, or of those symbols in it."""
        chosen = slice(None) if symbols is None else np.isin(self.symbol_of, symbols)
        true = sim.power((got[index].equalised - self.data[index])[chosen])
        return sim.db(true), sim.db(got[index].equalised_noise[chosen].mean())
