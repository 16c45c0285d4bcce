"""From a seed to a train of frames that a user could send, with its truth."""

import warnings

import numpy as np

import gr_compset as cs
from tests import simulate as sim
from tests.soak.chance import any_scale, one_of, pick
from tests.soak.channels import CHANNELS, Conditions, any_paths
from tests.soak.events import FRAME_EVENTS

_USUAL_SAMPLES = 150_000  # in a train, which has from 4 to 30 frames
_FASTEST = 0.05  # Doppler cycles in a symbol; 300 Hz is 0.02 for LTE


def _preset(rng):
    return cs.OfdmPreamble.preset(one_of(rng, *cs.PRESETS))


def _of_length(rng):
    return cs.OfdmPreamble.of_length(any_scale(rng, 24, 1200))


def _optimised(rng):
    kind = one_of(rng, {}, {"size": 4}, {"complementary": False})
    # Few enough that they are soon all cached.
    return cs.OfdmPreamble.optimised(one_of(rng, 37, 87, 199, 421), **kind)


# The weight of each, and how to draw it.
PREAMBLES = {"preset": (4, _preset), "of a length": (4, _of_length), "optimised": (1, _optimised)}


def _steady(rng, count, gap, p):
    return np.full(count, gap)


def _jittered(rng, count, gap, p):
    return gap + rng.integers(any_scale(rng, 2, 4 * p.cp_len), size=count)


def _changed(rng, count, gap, p):
    """Once, or for good."""
    gaps, at = np.full(count, gap), int(rng.integers(count))
    change = one_of(rng, -1, 1) * any_scale(rng, 1, 2 * p.cp_len)
    gaps[at : one_of(rng, at + 1, count)] = max(gap + change, 0)
    return gaps


GAPS = {"steady": (2, _steady), "jittered": (1, _jittered), "changed": (1, _changed)}


def _any_grid(rng, p):
    """It has at least four pilots in a pilot symbol, and room for data."""
    while True:
        carrier_step = min(one_of(rng, 1, 2, 3, 4, 4, 6, 6, 6, 8, 12), len(p.carriers) // 4)
        symbol_step = one_of(rng, 1, 2, 3, 4, 4, 4, 7, any_scale(rng, 2, 40))
        symbols = one_of(rng, 14, any_scale(rng, 2, 60))
        stagger = one_of(rng, 0, 0, int(rng.integers(carrier_step)))
        steps = {"carrier_step": carrier_step, "symbol_step": symbol_step, "stagger": stagger}
        grid = cs.PilotGrid(p.fft_len, p.carriers, symbols=symbols, **steps)
        if grid.data.any():
            return grid, steps


def _trained_grid(rng, p):
    """As Wi-Fi's: one symbol that is all pilots, and then a thin comb."""
    step = min(one_of(rng, 6, 8, 13, 24), len(p.carriers) // 4)
    used = np.add(p.carriers, p.fft_len // 2)
    values = np.zeros((any_scale(rng, 4, 40), p.fft_len), complex)
    values[:, used[step // 2 :: step]] = 1
    values[0, used] = 1j ** rng.integers(4, size=len(used))
    values *= 1j ** rng.integers(4, size=values.shape)
    return cs.PilotGrid.from_values(values, p.carriers), {"carrier_step": step, "symbol_step": 1}


def _grid_of_a_set(rng, p):
    hole = int(np.diff(p.carriers).max())  # which a comb has to step over
    length = max(len(p.carriers) // max(one_of(rng, 3, 4, 6, 8), hole), 4)
    symbol_step = one_of(rng, 1, 2, 4, 4, 7)
    grid = cs.PilotGrid.from_set(cs.complementary_set(length), p.fft_len, p.carriers, symbol_step)
    first, second = np.flatnonzero(grid.values[0])[:2]
    return grid, {"carrier_step": int(second - first), "symbol_step": symbol_step}


GRIDS = {"regular": (8, _any_grid), "trained": (1, _trained_grid), "of a set": (1, _grid_of_a_set)}


def _any_data(rng, shape):
    """QPSK, 16QAM, 64QAM or 8PSK of unit mean power."""
    if not (levels := one_of(rng, 2, 2, 4, 4, 8, 8, 0)):
        return np.exp(0.25j * np.pi * rng.integers(8, size=shape))
    values = (2 * rng.integers(levels, size=(*shape, 2)) - (levels - 1)) @ [1, 1j]
    return values / np.sqrt(2 * (levels**2 - 1) / 3)


class FrameScene:
    """It has what the events use of a `Scene`, with a frame in the place of a preamble."""

    def __init__(self, seed):
        self.seed = seed
        rngs = [np.random.default_rng([seed, 29, part]) for part in range(5)]
        self.causes, self.other_starts, self.gains, self.lost = [], [], [], []
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of a large set or a clipped peak
            self._choose_frame(rngs[0])
            self._send(rngs[1])
        self._choose_channel(rngs[2])
        self._pass_through_channel(rngs[3])
        self._cutter = rngs[4]

    def _choose_frame(self, rng):
        self.waveform = pick(rng, PREAMBLES)
        preamble = PREAMBLES[self.waveform][1](rng)
        self.layout = pick(rng, GRIDS)
        grid, self.steps = GRIDS[self.layout][1](rng, preamble)
        self.frame = cs.Frame(preamble, grid)
        self.sent, self.length = [self.frame.preamble], self.frame.length
        self.max_cfo = 0.25 / preamble.fft_len
        self.cfo = rng.uniform(-1, 1) * self.max_cfo

    def _send(self, rng):
        count = int(np.clip(_USUAL_SAMPLES // self.length, 4, rng.integers(8, 31)))
        self.spacing = pick(rng, GAPS)
        gap = one_of(rng, 0, any_scale(rng, 1, 2000), any_scale(rng, 1, 2000))
        gaps = GAPS[self.spacing][1](rng, count, gap, self.frame.preamble)
        is_locked = self.spacing == "steady" and rng.random() < 0.3
        self.options = {"period": self.length + gap} if is_locked else {}
        self.data = _any_data(rng, (count, self.frame.data_count))
        lead = int(rng.integers(100, 3000))
        self.sent_at = lead + np.cumsum(np.r_[0, self.length + gaps[:-1]])
        self.stream = np.zeros((1, self.sent_at[-1] + self.length + 3000), complex)
        for start, data in zip(self.sent_at, self.data, strict=True):
            self.stream[0, start : start + self.length] = self.frame.samples(data)

    def _choose_channel(self, rng):
        p = self.frame.preamble
        doppler = _FASTEST * 10 ** rng.uniform(-3, 0) / p.slot_len
        self.conditions = Conditions(
            *any_paths(rng, p.cp_len * one_of(rng, 0.2, 0.5, 1)),
            snr_db=rng.uniform(5, 45),
            signal_power=self.frame.power,
            cfo=self.cfo,
            clock_ppm=one_of(rng, 0.0, *rng.uniform(-40, 40, 3)),
            doppler=one_of(rng, 0.0, doppler, doppler),
            channels=1,
            antennas=1,
        )
        self.radio = pick(rng, CHANNELS)
        self.channel = CHANNELS[self.radio][1](rng, self.conditions)

    def _pass_through_channel(self, rng):
        self.event = pick(rng, FRAME_EVENTS).replace("data", "none")
        self.heard = self.channel.through(self.stream)
        stretch = 1 + self.conditions.clock_ppm * 1e-6
        self.starts = np.rint(self.sent_at * stretch + self.conditions.delays[0]).astype(int)
        self.power = sim.power(self.heard[:, self.starts[0] :][:, : self.length])
        self._event_words = FRAME_EVENTS[self.event][2](rng, self)

    def pieces(self):
        """The samples as the receiver gets them: whole, or cut at random places."""
        count = one_of(self._cutter, 0, any_scale(self._cutter, 1, 60))
        cuts = np.sort(self._cutter.integers(self.heard.shape[1], size=count))
        return np.split(self.heard[0].astype(np.complex64), cuts)

    def __str__(self):
        conditions, p = self.conditions, self.frame.preamble
        steps = ", ".join(f"{key}={value}" for key, value in (self.steps | self.options).items())
        doppler = conditions.doppler * p.slot_len * self.channel.has_motion
        return (
            f"{p!r}; {self.frame.grid.symbols} symbols, {self.layout}, {steps}; "
            f"{len(self.starts)} frames, {self.spacing}; {self.radio}, "
            f"{len(conditions.delays)} paths over "
            f"{np.ptp(conditions.delays):.1f}, Doppler {doppler:.2g} a symbol, "
            f"{conditions.snr_db:.0f} dB, {conditions.clock_ppm:.0f} ppm; "
            f"{self.event} {self._event_words}"
        )
