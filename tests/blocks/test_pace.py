"""How far a source writes ahead of its reader, on a simulated clock."""

import pytest

from gr_compset.blocks.runtime import _pace

CAPACITY = 2**18


class Stream:
    """Stands in for the block, its buffer and the clock."""

    def __init__(self, monkeypatch):
        self.now, self.written, self.read = 0.0, 0, 0
        monkeypatch.setattr(_pace, "time", self)
        monkeypatch.setattr(_pace, "_fullness", lambda _: (self.waiting + 1) / CAPACITY)
        self.backlog = _pace.Backlog()

    waiting = property(lambda self: self.written - self.read)

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds

    def nitems_written(self, _):
        return self.written

    def write(self):
        space = min(CAPACITY - self.waiting, CAPACITY // 2)
        self.written += self.backlog.room_for_source(self, space)

    def run(self, seconds, reader_takes):
        """`reader_takes` gives the seconds for a batch of so many items."""
        while self.now < seconds:
            self.write()
            self.sleep(reader_takes(self.waiting))
            self.read = self.written


@pytest.mark.parametrize("rate, seconds", [(32e3, 0.05), (5e6, 0.01)])
def test_a_throttle_has_only_a_moment_waiting(monkeypatch, rate, seconds):
    stream = Stream(monkeypatch)
    stream.run(3, lambda items: items / rate)
    # The rate is measured just after a batch has been read, when it seems highest.
    assert seconds * rate <= stream.backlog.limit < 1.5 * seconds * rate


def test_a_reader_with_a_high_cost_for_each_call_gets_large_batches(monkeypatch):
    stream = Stream(monkeypatch)
    stream.run(2, lambda items: 0.015 + items / 5e6)
    assert stream.backlog.limit >= 8192


@pytest.mark.parametrize("rate, is_full", [(5e6, True), (32e3, False)])
def test_a_silent_reader_seems_ended_sooner_after_a_fast_stream(monkeypatch, rate, is_full):
    stream = Stream(monkeypatch)
    stream.run(1, lambda items: items / rate)
    while stream.now < 2 and stream.waiting < CAPACITY:
        before = stream.written
        stream.write()
        assert stream.written > before  # or GNU Radio would let the source rest
    assert (stream.waiting == CAPACITY) == is_full
