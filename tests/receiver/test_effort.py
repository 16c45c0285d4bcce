"""A real radio's signal takes no slow step. Steps are counted, so the host's speed is no matter."""

from collections import Counter

import numpy as np
import pytest

import gr_compset as cs
from benchmarks.radio import LOADS, loop_of
from gr_compset.receiver._examine import Examiner
from gr_compset.receiver.lock import _accumulator
from tests import simulate as sim
from tests import spectrum


@pytest.mark.parametrize("load", LOADS[:6], ids=lambda load: load.name)
def test_each_preamble_is_measured_a_few_times_and_seldom_separated(load, monkeypatch):
    calls = Counter()
    for name in ("_measure", "_among_others"):
        method = getattr(Examiner, name)

        def counted(*arguments, name=name, method=method):
            calls[name] += 1
            return method(*arguments)

        monkeypatch.setattr(Examiner, name, counted)
    rx = cs.Receiver(load.preamble, **load.options)
    found = rx.push(loop_of(load))
    assert [each.offset for each in found] == list(range(300, 2_000_000, 100_000))
    assert {each.doubts for each in found} == {("interference",) * load.has_neighbour}
    assert calls["_measure"] <= 3 * len(found) and calls["_among_others"] <= len(found) / 2
    assert rx.hint() is None


def test_a_strong_preamble_spares_the_sums_that_find_a_weak_one(monkeypatch):
    calls, sums = Counter(), _accumulator._track_sums
    monkeypatch.setattr(_accumulator, "_track_sums", lambda *a: calls.update([0]) or sums(*a))
    p = cs.OfdmPreamble.preset("lte-5")
    stream = np.tile(p.samples, 70) + sim.noise(np.random.default_rng(0), 70 * 1096, 0.02)
    rx = cs.Receiver(p, 0.01, period=1096, average=32)
    assert len(rx.push(stream) + rx.flush()) == 2 and calls[0] < 100


def test_a_long_run_of_preambles_under_a_tone_is_cleaned_in_full():
    assert spectrum.loss_db(cs.OfdmPreamble.preset("lte-5"), "tone", 28, 60) < 0.5
