"""A real radio's signal takes no slow step. Steps are counted, so the host's speed is no matter."""

from collections import Counter

import pytest

import gr_compset as cs
from benchmarks.radio import LOADS, loop_of
from gr_compset.receiver._examine import Examiner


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
