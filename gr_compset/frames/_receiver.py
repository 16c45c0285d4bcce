"""The streaming receiver of frames."""

import warnings
from functools import partial
from typing import Any

from .._checks import Settled, sample_array
from ..receiver import DEFAULT_FALSE_ALARM, swapped_iq
from ..waveforms import Frame, require_frame
from ._demodulator import FrameDemodulator, PreambleReceiver
from ._received import ReceivedFrame


class FrameReceiver(Settled):
    """Finds each frame by its preamble, and equalises its data by its pilots.

    The arguments and the methods are `Receiver`'s, for one channel and with no average. The pilots
    refine each preamble's CFO, and tell the clock offset, which the FFT windows follow. Only whole
    frames are given: one that a gap, another preamble or the stream's end cuts short is left out,
    and `counters()` says why. `mark_gap` and `mark_time` return frames too, as `flush` does.

    >>> import numpy as np
    >>> from gr_compset import OfdmPreamble, PilotGrid
    >>> frame = Frame(OfdmPreamble.preset("lte-5"), PilotGrid(512, 300))
    >>> data = 1j ** np.random.default_rng(0).integers(4, size=frame.data_count)
    >>> rx = FrameReceiver(frame)
    >>> (got,) = rx.push(np.convolve(np.pad(frame.samples(data), 100), [1, 0, 0.5j])) + rx.flush()
    >>> got.detection.offset, np.allclose(got.equalised, data, atol=0.01)
    (100, True)
    """

    _SET_ONCE = ("frame",)
    _NOT_KEPT = ("max_cfo", "false_alarm", "swap_iq", "sample_rate", "period", "compiled")

    def __init__(
        self,
        frame: Frame,
        max_cfo: float | None = None,
        false_alarm: float = DEFAULT_FALSE_ALARM,
        *,
        swap_iq: bool = False,
        **keywords: Any,
    ) -> None:
        require_frame(frame)
        self.frame, self._swap_iq = frame, bool(swap_iq)
        self._receiver = PreambleReceiver(frame.preamble, max_cfo, false_alarm, **keywords)
        warn = partial(warnings.warn, stacklevel=4)
        self._demodulator = FrameDemodulator(frame, self._receiver, warn)

    def __reduce_ex__(self, protocol: Any) -> Any:
        """As for a `Receiver`, one that has had no samples is built anew."""
        receiver = self._receiver
        if receiver.position or type(self) is not FrameReceiver:
            return super().__reduce_ex__(protocol)
        keywords: dict[str, Any] = {"sample_rate": receiver.sample_rate, "swap_iq": self._swap_iq}
        arguments = self.frame, receiver.asked_cfo, receiver.false_alarm
        return partial(FrameReceiver, **keywords, **receiver.setup._asdict()), arguments

    def reset(self) -> None:
        """Forget the stream; the next sample has index 0."""
        self._receiver.reset()
        self._demodulator.reset()

    def push(self, samples: Any) -> list[ReceivedFrame]:
        """Take the next samples, however many, and return the frames now complete."""
        values = swapped_iq(sample_array(samples)) if self._swap_iq else sample_array(samples)
        self._demodulator.store(values)
        return self._demodulator.decode(self._receiver.push(values))

    def flush(self) -> list[ReceivedFrame]:
        """End the stream and return what was pending. Later samples keep counting upwards."""
        return self._demodulator.decode(self._receiver.flush(), ended=True)

    def mark_gap(self) -> list[ReceivedFrame]:
        """Samples were lost here, so no frame may span this point. It returns those pending."""
        return self._demodulator.decode(self._receiver.mark_gap(), ended=True, at_a_gap=True)

    def mark_time(self, seconds: int, fraction: float = 0.0) -> list[ReceivedFrame]:
        """Give the next sample's time. A jump in time is a gap, and returns what was pending."""
        return self._demodulator.decode(self._receiver.mark_time(seconds, fraction))

    def counters(self) -> dict[str, int]:
        """The `frames` that were given since the last reset, and those left out, by the reason.

        `displaced` is by another preamble, `gap` by samples that were lost, `bad_samples` by one
        that is no number or beyond 1e12, and `unfinished` by the stream's end.
        """
        return dict(self._demodulator.counts)

    def hint(self) -> str | None:
        """A sentence on why nothing is found, or None."""
        return self._receiver.hint()
