"""A short, fixed part of the frames' soak, and proof that its judge notices each kind of fault."""

from types import SimpleNamespace

import pytest

from tests.soak import frame_judge as judge
from tests.soak.channels import CHANNELS
from tests.soak.frame_scene import GAPS, GRIDS, PREAMBLES, FrameScene

FIXED = range(40)


@pytest.mark.parametrize("seed", FIXED)
def test_a_draw_has_no_fault_that_is_limited(seed):
    outcome = judge.run(seed)
    faults = [each for each in outcome.faults if judge.LIMITS[each.kind] is not None]
    assert not faults, f"python -m tests.soak frames --seed {seed}  # {outcome.scene}"


def test_a_first_fit_that_took_paths_for_noise_does_not_spoil_the_next_frame():
    assert not judge.run(733100256).faults


def test_the_fixed_draws_take_every_row_of_the_frames_tables():
    scenes = [FrameScene(seed) for seed in FIXED]
    tables = {"waveform": PREAMBLES, "layout": GRIDS, "spacing": GAPS, "radio": CHANNELS}
    for name, table in tables.items():
        assert {getattr(each, name) for each in scenes} == set(table)


@pytest.fixture(scope="module")
def clean():
    """The first draw on one path with nothing else, of those that a new receiver checks."""
    for scene in map(FrameScene, range(0, 4000, 4)):
        is_plain = scene.event == "none" and len(scene.conditions.delays) == 1
        if is_plain and scene.conditions.snr_db > 20:
            return scene, *judge.frames_in(scene)
    raise LookupError("no draw is clean")


def spoilt(got, error=0.0, stated=0.0, factor=1.0):
    return [
        SimpleNamespace(
            detection=each.detection,
            equalised=each.equalised + error,
            equalised_noise=each.equalised_noise * factor + stated,
        )
        for each in got
    ]


SPOILERS = {
    judge.UNDERSTATED: lambda got, counters: (spoilt(got, factor=0.1), counters, []),
    judge.OVERSTATED: lambda got, counters: (spoilt(got, factor=10), counters, []),
    judge.BEHIND: lambda got, counters: (spoilt(got, error=0.5, stated=0.25), counters, []),
    judge.LOST: lambda got, counters: (got[1:], {"frames": len(got) - 1}, []),
    judge.FALSE_WARNING: lambda got, counters: (got, counters, ["its echoes are longer"]),
}


@pytest.mark.parametrize("kind", SPOILERS)
def test_the_judge_notices(clean, kind):
    scene, got, counters, said = clean
    assert not judge.faults_in(scene, got, counters, said)[0]
    faults, _ = judge.faults_in(scene, *SPOILERS[kind](got, counters))
    assert {each.kind for each in faults} == {kind}
