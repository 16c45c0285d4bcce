"""A short, fixed part of the soak, and proof that its judge notices each kind of fault."""

import copy

import numpy as np
import pytest

from tests.soak import __main__ as command
from tests.soak import judge
from tests.soak.channels import CHANNELS, Conditions, PlainChannel
from tests.soak.events import EVENTS
from tests.soak.references import Truth
from tests.soak.scene import Scene
from tests.soak.waveforms import WAVEFORMS
from tests.soak.ways import WAYS

FIXED = range(1500, 1620)
# `make soak` measures how often a draw has a fault. Among the fixed ones, these do.
OPEN_FAULTS = {
    1595: "one Zadoff-Chu symbol from two antennas, back to back, passes for interference",
    1618: "an amplifier's distortion of a noise template passes for a gain step",
}


def case(seed):
    marks = [pytest.mark.xfail(reason=OPEN_FAULTS[seed])] if seed in OPEN_FAULTS else []
    return pytest.param(seed, marks=marks)


@pytest.mark.parametrize("seed", [case(seed) for seed in FIXED])
def test_a_draw_has_no_fault(seed):
    outcome = judge.run(seed)
    assert not outcome.faults, f"python -m tests.soak preambles --seed {seed}  # {outcome.scene}"


def test_the_fixed_draws_take_every_row_of_every_table():
    scenes = [Scene(seed) for seed in FIXED]
    tables = {"waveform": WAVEFORMS, "way": WAYS, "radio": CHANNELS, "event": EVENTS}
    for name, table in tables.items():
        assert {getattr(each, name) for each in scenes} == set(table)


@pytest.fixture(scope="module")
def clean():
    """The first draw with a strong, long preamble and nothing else, and its detections."""
    for scene in map(Scene, FIXED):
        is_plain = (scene.way, scene.event) == ("plain", "none") and not scene.channel.has_flaws
        if is_plain and scene.conditions.snr_db > 20 and scene.length > 200:
            found, said = judge.detections_in(scene)
            if not said:
                return scene, found
    raise LookupError("no fixed draw is clean")


def spoilt(found, **changes):
    other = copy.copy(found)
    for name, value in changes.items():
        setattr(other, name, value)
    return other


SPOILERS = {
    "a miss": (judge.MISSED, lambda scene, found: []),
    "a ghost": (judge.WRONG, lambda scene, found: [found, spoilt(found, offset=-scene.length)]),
    "a timing": (judge.WRONG, lambda scene, found: [spoilt(found, fraction=-20.0)]),
    "a CFO": (judge.WRONG, lambda scene, found: [spoilt(found, cfo=found.cfo + 1 / scene.length)]),
    "a response": (
        judge.WRONG,
        lambda scene, found: [spoilt(found, response_matrix=found.response_matrix * 1.3)],
    ),
    "a doubt": (judge.FALSE_DOUBT, lambda scene, found: [spoilt(found, doubts=("interference",))]),
}


@pytest.mark.parametrize("name", SPOILERS)
def test_the_judge_notices(clean, name):
    (scene, (first, *others)), (kind, spoil) = clean, SPOILERS[name]
    faults = judge.faults_in(scene, spoil(scene, first) + others, "")
    assert [each.kind for each in faults] == [kind]


def test_the_matched_filter_gives_the_energy_over_the_noise(clean):
    scene = copy.copy(clean[0])
    scene.conditions = scene.conditions._replace(delays=np.array([0.4]), levels_db=np.zeros(1))
    scene.conditions = scene.conditions._replace(snr_db=0.0)
    scene.channel = PlainChannel(np.random.default_rng(0), scene.conditions)
    scene.heard = scene.channel.through(scene.stream)
    assert Truth(scene, 0).matched_filter_db() == pytest.approx(10 * np.log10(scene.length), abs=1)


def test_the_plain_channel_delays_and_stretches_as_it_says():
    conditions = Conditions(np.array([2.5]), np.zeros(1), 200, 1, 0.01, 40, 0, 1, 1)
    channel, time = PlainChannel(np.random.default_rng(0), conditions), np.arange(20_000)
    heard = channel.through(np.exp(2j * np.pi * 0.25 * time)[None])[0]
    told = channel.response(10_000, 4)[0, 0, 3]  # at a quarter of the sample rate
    assert heard[10_000] == pytest.approx(told * np.exp(2j * np.pi * 0.26 * 10_000), abs=1e-3)


def test_a_fault_prints_the_line_that_repeats_it_and_a_rate_its_interval(capsys):
    missed = judge.Outcome(7, "a scene", [judge.Fault(judge.MISSED, "at 100")])
    command.report(missed)
    assert not command.summarise([missed] * 3 + [judge.Outcome(8, "another", [])] * 97)
    printed = capsys.readouterr().out
    assert printed.startswith("python -m tests.soak preambles --seed 7  # at 100 | a scene\n")
    assert "| 3 | 3.00% | 0.62% to 8.52% | 0.1% |" in printed
