"""Every way of receiving against every trouble, on a radio with the typical flaws.

A new way, trouble or kind of preamble is one more line in its table.
"""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest

import gr_compset as cs
from gr_compset.receiver import _examine
from tests import simulate as sim
from tests import spectrum

KINDS = {
    "OFDM": cs.OfdmPreamble.preset("lte-3"),
    "chips": cs.ChipPreamble(130, 12, samples_per_chip=2),
    "template": cs.TemplatePreamble(cs.OfdmPreamble.preset("lte-3", q=2).samples[::-1], 16),
}
# The receiver's settings, and what shows that a detection came that way.
WAYS = {
    "plain": ({}, lambda run: run.last.clock_ppm is None),
    "locked": ({"period": True}, lambda run: run.last.clock_ppm is not None),
    "average": ({"period": True, "average": 4}, lambda run: run.last.repeats == 4),
    "channels": ({"channels": 2}, lambda run: len(run.last.tap_matrix) == 2),
    "antennas": ({"antennas": 4}, lambda run: run.last.tap_matrix.shape[1] == 4),
    "all at once": (
        {"period": True, "average": 2, "channels": 2, "antennas": 2},
        lambda run: (run.last.repeats, *run.last.tap_matrix.shape[:2]) == (2, 2, 2),
    ),
}
COUNT, TROUBLED, SNR_DB, RATE = 36, 8, 25, 7.68e6  # the last few of the repeats have the trouble


class Air(NamedTuple):
    """The samples from halfway before the first troubled repeat, which a trouble changes."""

    x: np.ndarray
    starts: np.ndarray
    length: int
    power: float
    rng: np.random.Generator

    def during(self, first, stop):
        return [
            np.s_[:, at + int(first * self.length) : at + int(stop * self.length)]
            for at in self.starts
        ]


def neighbour(air):
    air.x[:] += [spectrum.band(air.rng, len(row), 0.43, 0.49, 100 * air.power) for row in air.x]


def tone(air, level=3):
    air.x[:] += np.sqrt(level * air.power) * np.exp(0.61j * np.arange(air.x.shape[1]))


def bursts(air):
    for part in air.during(0.3, 0.33):
        air.x[part] += sim.noise(air.rng, air.x[part].shape[1], 300 * air.power)


def clipping(air):
    air.x.view("f4")[:] = air.x.view("f4").clip(-(air.power**0.5) / 1.3, air.power**0.5 / 1.3)


def gain_step(air):
    for part in air.during(0.37, 2):
        air.x[part] *= 1.4


def phase_noise(air):
    air.x[:] *= np.exp(0.3j * np.sin(2 * np.pi * 3.3 * np.arange(air.x.shape[1]) / air.length))


def iq_image(air):
    air.x[:] += 0.2 * air.x.conj()


def late_echo(air):
    air.x[:] += 0.3 * np.roll(air.x, 75, axis=1)


def dc(air):
    air.x[:] += air.power**0.5 * (0.6 + 0.8j)


# What it does, the doubt that it must raise, and by how many dB the error may grow.
TROUBLES = {
    "none": (lambda air: None, None, 0),
    "DC": (dc, None, 3),
    "neighbour": (neighbour, "interference", 4),
    "tone": (tone, "interference", 6),
    "weak tone": (lambda air: tone(air, 0.01), "interference", 6),
    "bursts": (bursts, "interference", np.inf),
    "clipping": (clipping, "clipping", np.inf),
    "gain step": (gain_step, "gain_step", np.inf),
    "phase noise": (phase_noise, "phase_noise", np.inf),
    "IQ image": (iq_image, "iq_image", np.inf),
    "late echo": (late_echo, "echoes", np.inf),
}


class Run(NamedTuple):
    found: list  # among the troubled repeats
    starts: np.ndarray
    error_db: float

    @property
    def last(self):
        return self.found[-1]


def receive(p, trouble, period=False, antennas=1, channels=1, seed=0, flaws=None, **options):
    rng, sent = np.random.default_rng(seed), p.for_antennas(antennas)
    length, power = len(sent[0].samples), sim.power(sent[0].samples)
    spacing, taps = 3 * length + 17, np.exp(2j * np.pi * rng.random((channels, antennas, 1)))
    model = cs.FadingChannel.from_taps(
        taps * spectrum.PATHS,
        RATE,
        snr_db=SNR_DB - sim.db(antennas),
        signal_power=power,
        cfo_hz=0.6 * RATE * cs.Receiver(p, compiled=False).max_cfo,
        seed=seed,
        impairments=flaws or cs.Impairments.typical(),
    )
    wave = np.tile([np.pad(each.samples, (length, spacing - 2 * length)) for each in sent], COUNT)
    x = np.atleast_2d(np.hstack([model.push(wave), model.flush()]))
    starts = length + spacing * np.arange(COUNT - TROUBLED, COUNT)
    trouble(
        Air(x[:, starts[0] - length :], starts - starts[0] + length, length, antennas * power, rng)
    )
    rx = cs.Receiver(
        p, period=spacing if period else None, antennas=antennas, channels=channels, **options
    )
    found = [each for each in rx.push(x) + rx.flush() if each.offset > starts[0] - length]
    errors = [error_of(model, p, each, starts) for each in found]
    return Run(found, starts[:: options.get("average", 1)], sim.db(np.mean(errors or [np.inf])))


def error_of(model, p, found, starts):
    """But for a common gain, which the amplifier and the oscillator set."""
    frequencies = np.fft.fftshift(np.fft.fftfreq(len(found.response)))
    late, used = (
        found.offset - starts[np.argmin(abs(starts - found.offset))],
        abs(frequencies) < 0.24,
    )
    true = model.response(0, len(frequencies)) * np.exp(2j * np.pi * frequencies * late)
    true, ours = true[..., used].ravel(), found.response_matrix[..., used].ravel()
    return (
        1 - abs(np.vdot(true, ours)) ** 2 / (np.vdot(true, true) * np.vdot(ours, ours)).real + 1e-7
    )


CASES = [
    (kind, way)
    for kind in KINDS
    for way in WAYS
    if kind != "template" or "antennas" not in WAYS[way][0]
]
QUIET = {}


@pytest.mark.parametrize("trouble", TROUBLES)
@pytest.mark.parametrize("kind, way", CASES)
def test_it_is_found_and_either_right_or_doubted(kind, way, trouble):
    (options, came_that_way), (disturb, doubt, loss_db) = WAYS[way], TROUBLES[trouble]
    if (kind, way) not in QUIET:
        QUIET[kind, way] = receive(KINDS[kind], TROUBLES["none"][0], **options)
    run = receive(KINDS[kind], disturb, **options)
    assert sim.offsets(run.found) == pytest.approx(run.starts, abs=1) and came_that_way(run)
    assert run.error_db <= min(QUIET[kind, way].error_db, -30) + loss_db
    assert all(doubt in each.doubts if doubt else not each.doubts for each in run.found)


@pytest.mark.parametrize("trouble", ["none", "neighbour", "clipping", "gain step", "IQ image"])
@pytest.mark.parametrize("channels", [1, 2])
def test_the_quick_estimate_is_reached_and_raises_the_same_doubts(monkeypatch, channels, trouble):
    examine, quick = _examine.Examiner.examine, Counter()

    def counted(examiner, window, candidate, steady=None):
        result = examine(examiner, window, candidate, steady)
        quick.update([result[0].doubts] if steady and result else [])
        return result

    monkeypatch.setattr(_examine.Examiner, "examine", counted)
    disturb, doubt, _ = TROUBLES[trouble]
    receive(KINDS["OFDM"], disturb, period=True, channels=channels)
    assert (
        sum(count for doubts, count in quick.items() if (doubt in doubts if doubt else not doubts))
        >= 4
    )


@pytest.mark.parametrize("kind, way", CASES)
def test_a_strong_carrier_leak_costs_nothing(kind, way):
    flaws = cs.Impairments(dc_db=-20)
    quiet, leaking = (
        receive(KINDS[kind], lambda air: None, flaws=each, **WAYS[way][0])
        for each in (flaws, replace(flaws, leak_db=-12))
    )
    assert [each.doubts for each in leaking.found] == [()] * len(leaking.starts)
    snrs = [np.mean([each.snr_db for each in run.found]) for run in (quiet, leaking)]
    assert snrs[1] == pytest.approx(snrs[0], abs=0.3) and leaking.error_db < quiet.error_db + 1.5
