"""A fading channel that states its own truth."""

import math
from functools import cache, lru_cache, reduce
from typing import Any

import numpy as np

from .. import dsp
from .._checks import positive, real, sample_array, whole
from ._fading import MatrixFading, correlation_root
from ._filters import HALF_SPAN, clock_table, convolve_changing, droop, interpolator, resample
from ._profiles import Paths, find_paths

_MOST_TURN = 0.11  # radians between knots: a chord then errs by θ²/8 at most, or -56 dB
_USUAL_HOP = 900  # with 3GPP's profiles it fills an FFT of 1024, which stays in the cache
_LONGEST_DELAY = 2**16  # samples
_EMPTY = np.zeros(0, np.complex64)


@cache
def _kernels() -> tuple[Any, Any]:
    matrix = np.zeros((1, 1), np.complex64)
    with dsp.compiled_together():
        return (
            dsp.compiled(convolve_changing, _EMPTY, matrix, matrix, 0, 0, 0.0, dsp.dft_plan(64)),
            dsp.compiled(resample, _EMPTY, 0, 0, 0, 0.0, matrix),
        )


@lru_cache(maxsize=2)
def _droops(delays: tuple[float, ...], fft_len: int) -> np.ndarray:
    return np.array([droop(delay, fft_len) for delay in delays], np.complex64)


class FadingChannel:
    """Multipath fading, a clock offset, a CFO and white noise, from a seed.

        y[n] = exp(2πj·cfo·n) · Σ g_p(n) · x((n - τ_p) / (1 + ε)) + w[n]

    `profile` is EPA, EVA, ETU, TDL-A30, TDL-B100 or TDL-C300; or TDL-A to TDL-E with a
    `delay_spread` in seconds; or your own list of (delay in seconds, power in dB). The mean power
    gain is 1. Paths are Rayleigh, and `k_factor_db` makes the first one Rician. The noise power is
    `signal_power` less `snr_db`. A positive `clock_ppm` (ε) makes everything that much longer.

    With several `antennas` the input is (antennas, n), and with several `channels` the output is
    (channels, n). Every entry has the same profile and its own fading. A correlation is a matrix,
    or a number ρ for ρ^|i - k|. The SNR is that of one entry.

    >>> channel = FadingChannel("EVA", 7.68e6, doppler_hz=70, seed=1)
    >>> out = np.concatenate([channel.push(np.ones(5000)), channel.flush()])
    >>> len(out), bool(abs(out[2000] - channel.response(2000, 64)[32]) < 1e-3)
    (5000, True)
    """

    def __init__(
        self,
        profile: Any,
        sample_rate: float,
        doppler_hz: float = 0,
        snr_db: float | None = None,
        signal_power: float = 1,
        cfo_hz: float = 0,
        clock_ppm: float = 0,
        seed: int = 0,
        *,
        delay_spread: float | None = None,
        k_factor_db: float | None = None,
        antennas: int = 1,
        channels: int = 1,
        tx_correlation: Any = 0,
        rx_correlation: Any = 0,
    ) -> None:
        self._arguments = {k: x for k, x in locals().items() if k not in ("self", "__class__")}
        self.sample_rate = rate = positive("sample_rate", sample_rate)
        self.doppler_hz = real("doppler_hz", doppler_hz, 0, rate / 100)
        self.cfo_hz = real("cfo_hz", cfo_hz, -rate / 2, rate / 2)
        self.clock_ppm = real("clock_ppm", clock_ppm, -1e4, 1e4)
        self._stretch, self._seed = 1 + self.clock_ppm * 1e-6, whole("seed", seed, 0)
        signal_power = positive("signal_power", signal_power)
        snr = math.inf if snr_db is None else 10 ** (real("snr_db", snr_db, -300, 300) / 10)
        self.noise_power = signal_power / snr
        self._paths = find_paths(profile, delay_spread, k_factor_db)
        self._delays = self._paths.delays * rate
        if self._delays.max() > _LONGEST_DELAY:
            raise ValueError(
                f"the last path is {self._delays.max():.3g} samples late, and the limit is "
                f"{_LONGEST_DELAY}; delays are in seconds"
            )
        self._taps = math.ceil(self._delays.max()) + 2 * HALF_SPAN + 1
        steady = _MOST_TURN * rate / (2 * math.pi * self.doppler_hz + 1e-30)
        self._block = dsp.fft_size(min(steady, max(_USUAL_HOP, 3 * self._taps)) / 2 + self._taps)
        self._hop = max(int(min(steady, self._block - self._taps + 1)), 1)
        rng = np.random.default_rng([self._seed, 0])
        self.antennas, self.channels = (
            whole("antennas", antennas, 1, 8),
            whole("channels", channels, 1, 8),
        )
        root = np.kron(
            correlation_root("rx_correlation", rx_correlation, self.channels),
            correlation_root("tx_correlation", tx_correlation, self.antennas),
        )
        self._fading = MatrixFading(self._paths, self.doppler_hz / rate, self._hop, rng, root)
        lags = np.arange(self._taps) - HALF_SPAN - self._delays[:, None]
        self._path_taps = interpolator(lags).astype(np.complex64)
        self.reset()

    def reset(self) -> None:
        """Start again at sample 0, with the same fading and the same noise."""
        self._begin(0)

    def response(self, index: float, fft_len: int) -> np.ndarray:
        """The response at output sample `index`, with DC in the middle and without the CFO.

        It includes the delay that the clock offset has built up by then, and the loss that a delay
        between samples has beyond 80% of the band. With several antennas or channels it is
        (channels, antennas, fft_len).
        """
        index, fft_len = real("index", index), whole("fft_len", fft_len, 1, 2**20)
        frequencies = (np.arange(fft_len) - fft_len // 2) / fft_len
        delays = index - (index - self._delays) / self._stretch
        paths = np.exp(-2j * np.pi * np.outer(delays, frequencies))
        entries = self._fading.at(index) @ (paths * _droops(tuple(self._delays), fft_len))
        if self.clock_ppm:
            entries *= droop(index - index / self._stretch, fft_len)
        return entries.reshape(self.channels, self.antennas, -1) if len(entries) > 1 else entries[0]

    def push(self, samples: Any) -> np.ndarray:
        """The output that these samples complete; the rest comes with later calls."""
        with np.errstate(all="ignore"):
            values = np.atleast_2d(sample_array(samples, self.antennas)).astype(
                np.complex64, copy=False
            )
        self._taken += values.shape[1]
        return self._advance(values, math.inf)

    def flush(self) -> np.ndarray:
        """The rest of the output, up to the last input sample. Later samples keep counting."""
        silence = np.zeros((self.antennas, 2 * self._hop + 4 * HALF_SPAN), np.complex64)
        out = self._advance(silence, self._output_index(self._taken))
        self._begin(self._taken)
        return out

    def _output_index(self, input_index: int) -> int:
        return math.ceil(input_index * self._stretch)

    def _begin(self, input_index: int) -> None:
        """Take the stream up at that sample, as if silence had come before."""
        self._taken, self._given = input_index, self._output_index(input_index)
        self._noise = np.random.default_rng([self._seed, 1, input_index])
        self._unclocked = np.zeros((self.antennas, HALF_SPAN), np.complex64)
        self._unclocked_from, self._clocked = input_index - HALF_SPAN, self._given
        self._knot, into_hop = divmod(self._given, self._hop)
        self._waiting = np.zeros(
            (self.antennas, self._taps - 1 - HALF_SPAN + into_hop), np.complex64
        )

    def _through_clock(self, samples: np.ndarray) -> np.ndarray:
        held, origin = np.hstack([self._unclocked, samples]), self._unclocked_from
        stop = max(self._output_index(origin + held.shape[1] - HALF_SPAN - 1), self._clocked)
        count, step = stop - self._clocked, 1 / self._stretch
        out = np.array(
            [
                _kernels()[1](
                    np.ascontiguousarray(row), origin, self._clocked, count, step, clock_table()
                )
                for row in held
            ]
        )
        self._clocked, self._unclocked_from = stop, max(int(stop * step) - HALF_SPAN, origin)
        self._unclocked = held[:, self._unclocked_from - origin :]
        return out

    def _advance(self, samples: np.ndarray, end: float) -> np.ndarray:
        clocked = self._through_clock(samples) if self.clock_ppm else samples
        self._waiting = waiting = np.ascontiguousarray(np.hstack([self._waiting, clocked]))
        hops, first = (waiting.shape[1] - self._taps + 1) // self._hop, self._knot * self._hop
        out = self._faded(waiting, hops, first) if hops > 0 else np.zeros((self.channels, 0), "c8")
        self._waiting, self._knot = (
            waiting[:, max(hops, 0) * self._hop :],
            self._knot + max(hops, 0),
        )
        out = out[:, self._given - first : int(min(end - first, out.shape[1]))]
        self._given += out.shape[1]
        if self.noise_power:
            noise = self._noise.standard_normal((out.shape[1], 2 * len(out)), np.float32).view(
                np.complex64
            )
            noise *= np.float32(math.sqrt(self.noise_power / 2))
            out += noise.T
        return out if self.channels > 1 else out[0]

    def _faded(self, samples: np.ndarray, hops: int, first: int) -> np.ndarray:
        gains = self._fading.at_knots(self._knot, hops + 1).reshape(
            self.channels, self.antennas, hops + 1, -1
        )
        settings = (
            self._path_taps,
            self._hop,
            first,
            self.cfo_hz / self.sample_rate,
            dsp.dft_plan(self._block),
        )
        heard = [
            reduce(
                np.add, (_kernels()[0](*pair, *settings) for pair in zip(samples, row, strict=True))
            )
            for row in gains
        ]
        return np.array(heard) if self.channels > 1 else heard[0][None]


def varied(channel: FadingChannel, **changes: Any) -> FadingChannel:
    """A new channel with the same arguments but these."""
    return FadingChannel(**{**channel._arguments, **changes})


def paths_of(channel: FadingChannel) -> Paths:
    return channel._paths


def successor(old: FadingChannel, model: FadingChannel) -> FadingChannel:
    """A copy of `model` that takes the stream up where `old` was flushed."""
    new = varied(model)
    new._begin(old._taken)
    return new


def compile_kernels() -> None:
    """So that no block compiles while samples flow."""
    _kernels()


def require_channel(value: object) -> None:
    if not isinstance(value, FadingChannel):
        raise ValueError(f"channel must be a FadingChannel, got {value!r}")
