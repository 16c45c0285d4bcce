"""One measurement with a radio: the flowgraph, and how well it went."""

import math
import time
from collections import Counter, deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import blocks, gr

from ...files import Recorder
from ...receiver import MOST_CLOCK_OFFSET, Detection, LiveReceiver
from ...waveforms import Preamble, lay_out
from .._guards import DONE, guarded
from .._preamble_source import preamble_source
from .._wiring import KeptAlive
from ..messages import key, time_from_pmt
from ..runtime import Consumer, Feed, Tag, radio_tags
from ._devices import Radio
from ._usrp import LENGTH_KEY

_START_SECONDS = 0.25  # on the radio's clock, by when the flowgraph runs
_BUFFER_SECONDS, _LARGEST_BUFFER = 2.0, 2**24  # it outlasts the search, which is slower than a lock


class Plan(NamedTuple):
    preamble: Preamble
    period: int  # samples
    padding: int  # samples on either side of a timed burst, in which the radio settles
    seconds: float


class Health(NamedTuple):
    """None is for what this radio does not report."""

    seconds: float  # that were heard
    level_db: float  # the mean power, from full scale
    headroom_db: float  # of the largest I or Q
    overflows: int  # that the radio reported
    jumps: int  # in the preambles' timing, where it reported none
    load: float
    late_bursts: int | None
    underflows: int | None


class _Tap(Consumer):
    """Takes `count` samples: it measures their level, records them, and queues the detections."""

    def __init__(self, count: float, plan: Plan, recorder: Recorder | None) -> None:
        self._count, self._plan, self._recorder = count, plan, recorder
        self.seconds_ago: Callable[[int], float] = lambda _: 0.0  # since a sample left the radio
        self.jumps = 0
        self._tagged_at = deque[int]()  # the samples that the radio has tagged, since `_last`
        self._last: Detection | None = None
        self.found: deque[Detection] = deque()
        self.taken, self.energy, self.peak = 0, 0.0, 0.0
        self.is_closed = False

    def room(self) -> int:
        return int(min(super().room(), self._count - self.taken)) or DONE

    def store(self, samples: np.ndarray, tags: list[Tag]) -> None:
        parts = samples.view(np.float32)
        self.energy += float(parts @ parts)
        self.peak = max(self.peak, float(parts.max()), -float(parts.min()))
        for at, values in radio_tags(tags):
            self._tagged_at.append(sample := self.taken + at)
            if self._recorder:
                stamp = time_from_pmt(values["rx_time"]) if "rx_time" in values else None
                self._recorder.mark(sample, stamp, time.time() - self.seconds_ago(sample))
        if self._recorder:
            self._recorder.write(samples)
        self.taken += len(samples)

    def report(self, found: list[Detection], stalled: bool = False, ended: bool = False) -> None:
        for each in found:
            self._look_for_a_jump(each)
        self.found.extend(found)

    def _look_for_a_jump(self, found: Detection) -> None:
        """A Pluto or a Lime loses samples with no tag, and only the lock's gap then shows it."""
        last, self._last, is_tagged = self._last, found, False
        while self._tagged_at and self._tagged_at[0] <= found.offset:
            is_tagged = bool(self._tagged_at.popleft()) or is_tagged
        if last is None or is_tagged:
            return
        length, period = len(self._plan.preamble.samples), self._plan.period
        elapsed = found.offset - last.offset
        # An average follows a jump without a gap, so the schedule is checked too.
        off_schedule = abs((elapsed + period / 2) % period - period / 2)
        slack = lay_out(self._plan.preamble).max_delay + MOST_CLOCK_OFFSET * elapsed + 1
        if found.gaps == last.gaps and off_schedule <= slack:
            return
        self.jumps += 1
        if self._recorder:
            in_silence = found.offset - min(period - length, elapsed) // 2
            self._recorder.mark_jump(in_silence, -elapsed % period)

    def close(self) -> None:
        self.is_closed = True


class _Complaints(KeptAlive, gr.basic_block):
    """Counts what a USRP Sink reports."""

    def __init__(self) -> None:
        gr.basic_block.__init__(self, "complaints", None, None)
        self.counts = Counter[str]()
        self.message_port_register_in(key("in"))
        self.set_msg_handler(key("in"), self.handle_event)

    @guarded
    def handle_event(self, message: Any) -> None:
        text = pmt.write_string(message)
        self.counts.update(each for each in ("time_error", "underflow") if each in text)


class Sounding:
    """A USRP sends timed bursts. Other radios cannot, so zeros keep their period."""

    def __init__(
        self, radio: Radio, plan: Plan, receiver: LiveReceiver | None, recorder: Recorder | None
    ) -> None:
        self._radio, self._plan, self._graph = radio, plan, gr.top_block()
        self._rate = rate = radio.tuning.sample_rate
        self._is_timed = radio.kind == "uhd" and radio.sender is not None
        self._start = round(_START_SECONDS * rate) * self._is_timed  # in samples
        self._complaints, self._tap, self._recorder = _Complaints(), None, recorder
        if radio.sender:
            self._source = self._new_source()
            self._graph.connect(self._source, radio.sender.block)
            if self._is_timed:
                self._graph.msg_connect(radio.sender.block, "async_msgs", self._complaints, "in")
        if radio.listener and receiver:
            count = plan.seconds * rate + self._start
            self._tap = _Tap(count if count == math.inf else round(count), plan, recorder)
            self._feed = Feed("sound", receiver, self._tap, swap_iq=False, batch=0)
            if radio.kind != "simulated":
                size = min(int(_BUFFER_SECONDS * rate), _LARGEST_BUFFER)
                source = radio.listener.block
                source.set_min_output_buffer(size)
                self._tap.seconds_ago = lambda sample: (source.nitems_written(0) - sample) / rate
            self._graph.connect(radio.listener.block, self._feed)

    def _new_source(self) -> Any:
        preamble, period, padding, _ = self._plan
        gap = period - len(preamble.samples)
        if self._radio.kind == "simulated":
            return preamble_source(preamble, gap)
        if not self._is_timed:  # a stock block, which Python's lock cannot make the radio wait for
            return blocks.vector_source_c(np.pad(preamble.samples, (0, gap)).tolist(), True)
        return preamble_source(
            preamble,
            length_tag_key=LENGTH_KEY,
            padding=padding,
            start_time=self._start / self._rate,
            period=period / self._rate,
        )

    def __enter__(self) -> "Sounding":
        """Everything is compiled by now, so the clock's zero is not long ago."""
        if self._is_timed and self._radio.sender:
            from gnuradio import uhd

            self._radio.sender.block.set_time_now(uhd.time_spec(0.0))
        if self._recorder:
            self._recorder.started_at = time.time()
        self._graph.start()
        return self

    def __exit__(self, *_: Any) -> None:
        self._graph.stop()
        self._graph.wait()

    @property
    def is_over(self) -> bool:
        return bool(self._tap and self._tap.is_closed)

    def take_detections(self) -> list[Detection]:
        found = self._tap.found if self._tap else deque()
        return [found.popleft() for _ in range(len(found))]

    def delay(self, found: Detection) -> float | None:
        """In samples, from the sending of a preamble to its arrival; None without one clock."""
        if not self._is_timed or not found.time:
            return None
        since_start = sum(found.time) * self._rate - self._start
        late, period = since_start + found.fraction - self._plan.padding, self._plan.period
        return (late + period / 2) % period - period / 2

    def health(self) -> Health:
        late = underflows = None
        if self._is_timed:
            late = self._source.skipped_bursts() + self._complaints.counts["time_error"]
            underflows = self._complaints.counts["underflow"]
        if not (tap := self._tap) or not tap.taken:
            return Health(0.0, -math.inf, math.inf, 0, 0, 0.0, late, underflows)
        level_db = 10 * math.log10(tap.energy / tap.taken + 1e-30)
        heard = tap.taken / self._rate, level_db, -20 * math.log10(tap.peak + 1e-15)
        radio = self._feed.radio
        return Health(*heard, radio.overflows, tap.jumps, radio.load, late, underflows)
