"""From a seed to one thing that a user could do, with its truth."""

import warnings

import numpy as np

import gr_compset as cs
from tests import simulate as sim
from tests.soak.chance import any_scale, one_of, pick
from tests.soak.channels import CHANNELS, Conditions, any_paths
from tests.soak.events import EVENTS, Cause
from tests.soak.waveforms import WAVEFORMS, reach, sequence_samples
from tests.soak.ways import WAYS, cfo_range

_USUAL_SAMPLES = 100_000  # a train of short preambles is so long, and so reaches a steady lock
_SLOW_FADING = 0.005  # Doppler cycles within one detection, at most


class Scene:
    """Each part has a generator of its own, so a new event leaves a seed's waveform as it is."""

    def __init__(self, seed):
        self.seed = seed
        rngs = [np.random.default_rng([seed, part]) for part in range(6)]
        self.causes, self.other_starts, self.gains, self.lost = [], [], [], []
        self._choose_waveform(rngs[0])
        self._choose_way(rngs[1])
        self._send(rngs[2])
        self._choose_channel(rngs[3])
        self._pass_through_channel(rngs[4])
        self._cutter = rngs[5]

    def _choose_waveform(self, rng):
        self.waveform = pick(rng, WAVEFORMS)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of a plan's large set, which excuses no fault
            self.preamble = WAVEFORMS[self.waveform][1](rng)

    def _choose_way(self, rng):
        p = self.preamble
        self.way = pick(rng, WAYS)
        self.options = WAYS[self.way][1](rng, p)
        self.options["max_cfo"], self.cfo = cfo_range(rng, p)
        asked = self.options["max_cfo"]
        self.max_cfo = 0.25 / sequence_samples(p) if asked is None else asked
        self.average = self.options.get("average", 1)
        self.sent = p.for_antennas(self.options.get("antennas", 1))
        if self.options.get("mate"):
            self.sent = p, p.mate()
        self.length, self.reach = len(self.sent[0].samples), reach(p)

    def _send(self, rng):
        longest_gap = 2 * self.length + 500
        if self.options.get("period"):
            period = self.length + one_of(rng, 0, *rng.integers(longest_gap, size=5).tolist())
            count = int(np.clip(_USUAL_SAMPLES // period, 3, 8 + 32 * rng.random()))
            gaps = np.full(max(count, 3 * self.average), period - self.length)
            self.options["period"] = period
        else:
            gaps = rng.integers(longest_gap, size=rng.integers(1, 4))
        lead = int(rng.integers(100, 5000))
        self.sent_at = lead + np.cumsum(np.r_[0, self.length + gaps[1:]])
        count = self.sent_at[-1] + self.length + self.reach + int(rng.integers(100, 2000))
        self.stream = np.zeros((len(self.sent), count), complex)
        for start in self.sent_at:
            self.stream[:, start : start + self.length] = [each.samples for each in self.sent]

    def _choose_channel(self, rng):
        span = self.length + (self.average - 1) * self.options.get("period", 0)
        self.conditions = Conditions(
            *any_paths(rng, self.reach),
            snr_db=rng.uniform(0, 50),
            signal_power=sim.power(self.sent[0].samples),
            cfo=self.cfo,
            clock_ppm=one_of(rng, 0.0, *rng.uniform(-40, 40, 3)),
            doppler=one_of(rng, 0.0, 0.0, rng.uniform(0, _SLOW_FADING) / span),
            channels=self.options.get("channels", 1),
            antennas=len(self.sent),
        )
        self.radio = pick(rng, CHANNELS)
        self.channel = CHANNELS[self.radio][1](rng, self.conditions)
        self.stretch = 1 + self.conditions.clock_ppm * 1e-6
        if self.channel.has_flaws:
            self.causes.append(Cause(("clipping", "phase_noise")))
        if self.channel.has_motion:
            self.causes.append(Cause(("motion",)))

    def _pass_through_channel(self, rng):
        self.event = pick(rng, EVENTS)
        _, before, after = EVENTS[self.event]
        self._event_words = before(rng, self)
        self.heard = self.channel.through(self.stream)
        self.starts = np.rint(self.sent_at * self.stretch + self.conditions.delays[0]).astype(int)
        self.power = sim.power(self.heard[:, self.starts[0] :][:, : self.length])
        self._event_words += after(rng, self)

    def pieces(self):
        """The samples as the receiver gets them: whole, or cut at random places."""
        samples = self.heard.astype(np.complex64)
        if self.options.get("swap_iq"):
            samples = 1j * samples.conj()
        count = one_of(self._cutter, 0, any_scale(self._cutter, 1, 60))
        cuts = np.sort(self._cutter.integers(samples.shape[1], size=count))
        return np.split(samples if len(samples) > 1 else samples[0], cuts, axis=-1)

    def receiver(self):
        return cs.Receiver(self.preamble, **self.options)

    def __str__(self):
        conditions = self.conditions
        options = ", ".join(f"{key}={value:.4g}" for key, value in self.options.items() if value)
        shaped = getattr(self.preamble, "samples_per_chip", 1)
        return (
            f"{self.waveform} {self.preamble!r}"
            + (f" at {shaped} samples a chip" if shaped > 1 else "")
            + f"; {self.way} {options}; {self.radio}, {len(conditions.delays)} paths over "
            f"{np.ptp(conditions.delays):.1f}, {conditions.snr_db:.0f} dB, "
            f"{conditions.clock_ppm:.0f} ppm, CFO {self.cfo:.3g}; {self.event} {self._event_words}"
        )
