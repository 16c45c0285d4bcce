"""The stream, tagged at each preamble."""

import cmath
from collections import deque
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..receiver import DEFAULT_FALSE_ALARM, Detection, LiveReceiver, cfo_range
from ..sounding import impulse_response
from ..waveforms import OfdmPreamble, Preamble
from ._guards import log
from .messages import (
    change_to_pmt,
    complex_vector,
    key,
    matrix_tags,
    measurement_tags,
    whole_to_pmt,
)
from .runtime import Consumer, Outlet, ReceivingBlock, Tag

_BEYOND_CHANCE = 14.0  # noise passes it once in a million
_RUN = 256  # about the root of a batch, which makes both phasors short


def _derotate(samples: np.ndarray, cfo: float, first: int) -> None:
    # Two short phasors and their outer product cost far less than an exponential a sample.
    coarse = np.exp(
        -2j * np.pi * (cfo * np.arange(first, first + samples.shape[1], _RUN, np.int64) % 1)
    )
    fine = np.exp(-2j * np.pi * cfo * np.arange(min(_RUN, samples.shape[1])))
    turn = np.outer(coarse.astype(np.complex64), fine.astype(np.complex64)).ravel()
    with np.errstate(all="ignore"):
        samples *= turn[: samples.shape[1]]


def _begins_in(tail: np.ndarray, preamble: Preamble) -> bool:
    """Whether the last samples, however many, match the preamble's first ones beyond chance."""
    from scipy.signal import correlate

    tail = np.nan_to_num(tail[-len(preamble.samples) :].astype(complex), posinf=0, neginf=0)
    if not tail.any():
        return False
    sent = preamble.samples[: len(tail)]
    matches = np.abs(correlate(tail, sent)[::-1][: len(tail)]) ** 2
    energies = np.cumsum(np.abs(tail[::-1]) ** 2) * np.cumsum(np.abs(sent) ** 2)
    counts = np.arange(1, len(matches) + 1)
    return bool(np.any(matches * counts > _BEYOND_CHANCE * (energies + 1e-9 * energies[-1])))


class _Tagger(Consumer):
    """Holds samples back until no detection can still fall on them."""

    def __init__(self, receiver: LiveReceiver, correct_cfo: bool) -> None:
        self.receiver, self.correct_cfo = receiver, correct_cfo
        self.outlet = Outlet("synchronizer", [np.complex64] * receiver.setup.channels)
        self.outlet.message_port_register_out(key("lock"))
        self.restart()

    def restart(self) -> None:
        self.outlet.reopen()
        self._held: list[np.ndarray] = []
        self._tags: list[Tag] = []
        self._ahead: deque[Detection] = deque()
        self._current: Detection | None = None
        self._released, self._given_up_at, self._gives_up = 0, -1, self.receiver.setup.average == 1

    def room(self) -> int:
        return self.outlet.room()

    def store(self, samples: np.ndarray, tags: list[Tag]) -> None:
        self._held.append(np.array(samples, ndmin=2))
        self._tags += [tag._replace(at=self.receiver.position + tag.at) for tag in tags]

    def report(self, found: list[Detection], stalled: bool = False, ended: bool = False) -> None:
        for detection in found:
            if 0 <= detection.offset < self._given_up_at:
                self._gives_up = False
                log(
                    self.outlet,
                    "warn",
                    f"a pause split the preamble at {detection.offset}, so it has no tags",
                )
                continue
            at = max(detection.offset, self._released)
            self._tags += [Tag(at, key(k), value) for k, value in self._describe(detection)]
        self._ahead.extend(found)
        for change in self.receiver.take_changes():
            self.outlet.message_port_pub(key("lock"), change_to_pmt(*change))
        # The first repeat of an average is tagged only once the last has come.
        layout = self.receiver.layout if stalled and self.receiver.setup.average == 1 else None
        held = layout.length + layout.max_delay if layout else self.receiver.latency
        self._release(self.receiver.position - (0 if ended else held))

    def give_up_waiting(self) -> None:
        """Release a lone burst's tail too, unless a preamble seems to begin in it."""
        if self._gives_up and self._released < self.receiver.position:
            tail, latest = np.hstack(self._held), (self._ahead or [self._current])[-1]
            known = latest.offset + self.receiver.layout.length if latest else 0
            tail = tail[:, max(known - self._released, 0) :]
            if not any(_begins_in(row, each) for row in tail for each in self.receiver.sent):
                self._release(self.receiver.position)
                self._given_up_at = self._released

    def _release(self, stop: int) -> None:
        start = self._released
        if stop <= start:
            return
        held = np.hstack(self._held)
        samples, self._held, self._released = (
            held[:, : stop - start],
            [held[:, stop - start :]],
            stop,
        )
        at = start
        while at < stop:
            while self._ahead and self._ahead[0].offset <= at:
                self._current = self._ahead.popleft()
            until = min(self._ahead[0].offset, stop) if self._ahead else stop
            if self._current and self.correct_cfo:
                run = samples[:, at - start : until - start]
                _derotate(run, self._current.cfo, at - self._current.offset)
            at = until
        due = [tag._replace(at=tag.at - start) for tag in self._tags if tag.at < stop]
        self._tags = [tag for tag in self._tags if tag.at >= stop]
        self.outlet.put(samples, due)

    def close(self) -> None:
        self.outlet.close()

    def _describe(self, found: Detection) -> list[tuple[str, Any]]:
        preamble = self.receiver.preamble
        paths = impulse_response(preamble, found)[1]  # a path between samples fills no one tap
        gain = complex(paths[np.argmax(np.abs(paths))])
        energy = float(np.vdot(preamble.samples, preamble.samples).real)
        numbers = {
            "corr_start": abs(gain * energy) ** 2,
            "time_est": found.fraction,
            "phase_est": cmath.phase(gain),
            "amp_est": 1 / max(abs(gain) * preamble.peak, 1e-30),
        }
        tags = [(name, pmt.from_double(number)) for name, number in numbers.items()]
        tags += [
            *measurement_tags(found),
            *matrix_tags(found),
            ("taps", complex_vector(found.taps)),
        ]
        tags.append(("offset", whole_to_pmt(found.offset)))
        tags.append(("taps_start", whole_to_pmt(found.taps_start)))
        if isinstance(preamble, OfdmPreamble):
            bodies = preamble.samples.reshape(preamble.size, -1)[:, preamble.cp_len :]
            scale = (
                np.linalg.norm(bodies) / np.linalg.norm(preamble.symbols) * preamble.fft_len**0.5
            )
            response = found.response * preamble.symbols.any(axis=0) * scale
            tags.append(("ofdm_sync_chan_taps", complex_vector(response)))
            tags.append(("ofdm_sync_carr_offset", pmt.from_long(0)))
        return tags


class synchronizer(ReceivingBlock):
    """Passes the stream through, and tags the first sample of each preamble.

    With `correct_cfo`, each preamble's CFO is removed from there to the next. Samples keep their
    indices, and leave `latency()` samples after they came, or when the stream pauses. The other
    arguments are `Receiver`'s.
    """

    def __init__(
        self,
        preamble: Preamble,
        max_cfo: float | None = None,
        false_alarm: float = DEFAULT_FALSE_ALARM,
        *,
        sample_rate: float | None = None,
        max_cfo_hz: float | None = None,
        correct_cfo: bool = False,
        swap_iq: bool = False,
        period: float | None = None,
        average: int = 1,
        antennas: int = 1,
        channels: int = 1,
    ) -> None:
        max_cfo = cfo_range(max_cfo, max_cfo_hz, sample_rate)
        receiver = LiveReceiver(
            preamble,
            max_cfo,
            false_alarm,
            sample_rate=sample_rate,
            period=period,
            average=average,
            antennas=antennas,
            channels=channels,
        )
        self._tagger = _Tagger(receiver, bool(correct_cfo))
        super().__init__(
            "synchronizer",
            [gr.sizeof_gr_complex] * receiver.setup.channels,
            receiver,
            self._tagger,
            max_cfo_hz,
            swap_iq=swap_iq,
        )
        for port in range(receiver.setup.channels):
            self.connect((self._tagger.outlet, port), (self, port))
        self.message_port_register_hier_out("lock")
        self.msg_connect(self._tagger.outlet, "lock", self, "lock")

    def set_correct_cfo(self, correct_cfo: bool) -> None:
        self._tagger.correct_cfo = bool(correct_cfo)

    def set_preamble(self, preamble: Preamble) -> None:
        self._feed.change(preamble, self._receiver.asked_cfo)
