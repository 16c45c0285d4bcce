"""A fading channel that states its own truth."""

import copy
import math
from functools import cache, lru_cache, reduce
from typing import Any

import numpy as np

from .. import dsp
from .._checks import Settled, positive, real, sample_array, whole
from . import _amplifier
from ._correlation import correlation_root
from ._fading import FixedGains, MatrixFading
from ._filters import HALF_SPAN, clock_table, convolve_changing, droops, path_taps, resample
from ._impairments import Impairments, amplitude
from ._phase_noise import PhaseNoise
from ._profiles import MOST_PATHS, Paths, find_paths, fixed_paths

_MOST_TURN = 0.11  # radians between knots: a chord then errs by θ²/8 at most, or -56 dB
_USUAL_HOP = 900  # with 3GPP's profiles it fills an FFT of 1024, which stays in the cache
_LONGEST_DELAY = 2**16  # samples
_KEPT_CFOS = 64  # by which assignments may be ahead of a stream
_EMPTY = np.zeros(0, np.complex64)


@cache
def _kernels() -> tuple[Any, Any]:
    matrix, paths = np.zeros((1, 1), np.complex64), path_taps(np.zeros(1))
    with dsp.compiled_together():
        return (
            dsp.compiled(convolve_changing, _EMPTY, matrix, paths, 0, 0, 0.0, dsp.dft_plan(64)),
            dsp.compiled(resample, _EMPTY, 0, 0, 0, 0.0, matrix),
        )


@lru_cache(maxsize=4)
def _path_responses(delays: tuple[float, ...], fft_len: int) -> np.ndarray:
    """Return each path's response at a gain of 1, as (paths, fft_len) with DC in the middle."""
    samples = np.array(delays)
    return (droops(samples, fft_len) * _delayed(samples, fft_len)).astype(np.complex64)


def _delayed(delays: np.ndarray, fft_len: int) -> np.ndarray:
    """Return exp(-2πj·f·delay), with a row for each delay in samples and DC in the middle."""
    frequencies = (np.arange(fft_len) - fft_len // 2) / fft_len
    return np.exp(-2j * np.pi * np.outer(delays, frequencies))


class FadingChannel(Settled):
    """Multipath fading, a clock offset, a CFO, a radio's flaws and white noise, from a seed.

        y[n] = exp(2πj·cfo·n) · Σ g_p(n) · x((n - τ_p) / (1 + ε)) + w[n]

    `profile` is EPA, EVA, ETU, TDL-A30, TDL-B100 or TDL-C300; or TDL-A to TDL-E with a
    `delay_spread` in seconds; or your own list of (delay in seconds, power in dB). The mean power
    gain is 1. The noise power is `signal_power` less `snr_db`, and the levels of `impairments`
    count from `signal_power` too. If it is None, the `fading_channel` block takes it from a
    block of ours that sends, and else it is 1. A positive `clock_ppm` (ε) makes everything that
    much longer.

    Paths are Rayleigh. `k_factor_db` is a line of sight over the scatter of the first path alone,
    so 9 dB on TDL-A, whose first path is weak, is -19 dB overall. `overall_k_factor_db` is a line
    of sight over all the scatter, as in TR 38.901. A path of your own with a third entry is steady:
    it keeps its power, and has that Doppler shift in Hz, as a moving reflector's echo does.

    With several `antennas` the input is (antennas, n), and with several `channels` the output is
    (channels, n). Every entry has the same profile and its own fading. A correlation is a matrix,
    a number ρ for ρ^|i - k|, or 3GPP's "low", "medium" or "high". The SNR is that of one entry.

    `snr_db`, `noise_power` and `cfo_hz` can be assigned at any time. All else needs a new channel.

    >>> channel = FadingChannel("EVA", 7.68e6, doppler_hz=70, seed=1)
    >>> out = np.concatenate([channel.push(np.ones(5000)), channel.flush()])
    >>> len(out), bool(abs(out[2000] - channel.response(2000, 64)[32]) < 1e-3)
    (5000, True)
    """

    _SET_ONCE = ("sample_rate", "doppler_hz", "clock_ppm", "antennas", "channels", "impairments")
    _NOT_KEPT: tuple[str, ...] = (
        "profile",
        "signal_power",
        "seed",
        "delay_spread",
        "k_factor_db",
        "overall_k_factor_db",
    )
    _NOT_KEPT += ("tx_correlation", "rx_correlation")
    _recent_cfos: tuple[float, ...] = ()

    def __init__(
        self,
        profile: Any,
        sample_rate: float,
        doppler_hz: float = 0,
        snr_db: float | None = None,
        signal_power: float | None = 1,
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
        overall_k_factor_db: float | None = None,
        impairments: Impairments | None = None,
    ) -> None:
        self._arguments = {k: x for k, x in locals().items() if k not in ("self", "__class__")}
        self.sample_rate = rate = positive("sample_rate", sample_rate)
        self.doppler_hz = real("doppler_hz", doppler_hz, 0, rate / 100)
        self.cfo_hz = cfo_hz
        self.clock_ppm = real("clock_ppm", clock_ppm, -1e4, 1e4)
        self.antennas = whole("antennas", antennas, 1, 8)
        self.channels = whole("channels", channels, 1, 8)
        self._stretch = 1 + self.clock_ppm * 1e-6
        self._signal_power = 1.0 if signal_power is None else positive("signal_power", signal_power)
        self.snr_db = snr_db
        self._set_impairments(Impairments() if impairments is None else impairments)
        self._set_paths(find_paths(profile, delay_spread, k_factor_db, overall_k_factor_db))
        self._correlation_root = np.kron(
            correlation_root("rx_correlation", rx_correlation, self.channels),
            correlation_root("tx_correlation", tx_correlation, self.antennas),
        )
        self._draw(whole("seed", seed, 0))

    @classmethod
    def from_taps(
        cls,
        taps: Any,
        sample_rate: float,
        *,
        snr_db: float | None = None,
        signal_power: float | None = 1,
        cfo_hz: float = 0,
        clock_ppm: float = 0,
        seed: int = 0,
        impairments: Impairments | None = None,
    ) -> "FadingChannel":
        """Fixed complex taps, a sample apart and not normalised, as the stock Channel Model has.

        Taps of the shape (channels, antennas, n) make a matrix. The SNR is that of a gain of 1.

        >>> channel = FadingChannel.from_taps([1, 0, 0.5j], 1e6)
        >>> out = np.concatenate([channel.push([2, 0, 0, 0]), channel.flush()])
        >>> np.allclose(out, [2, 0, 1j, 0], atol=1e-6)
        True
        """
        paths, channels, antennas = fixed_paths(taps, positive("sample_rate", sample_rate))
        others = snr_db, signal_power, cfo_hz, clock_ppm, seed
        ports: dict[str, Any] = {"antennas": antennas, "channels": channels}
        return cls(paths, sample_rate, 0, *others, impairments=impairments, **ports)

    def _set_impairments(self, flaws: Impairments) -> None:
        if not isinstance(flaws, Impairments):
            raise ValueError(f"impairments must be an Impairments or None, got {flaws!r}")
        real("linewidth_hz", flaws.linewidth_hz, 0, self.sample_rate)
        self.impairments = flaws
        self._saturation = amplitude(flaws.backoff_db, self._signal_power) ** 2 or None
        self._leak = np.complex64(amplitude(flaws.leak_db, self._signal_power))
        self._image = np.float32(amplitude(flaws.image_db))
        self._dc = np.complex64(amplitude(flaws.dc_db, self._signal_power))

    def _set_paths(self, paths: Paths) -> None:
        self._paths, self._delays = paths, paths.delays * self.sample_rate
        most = MOST_PATHS // (self.antennas * self.channels)
        if len(self._delays) > most:
            shared = f" for {self.channels} x {self.antennas} entries" * (most < MOST_PATHS)
            raise ValueError(
                f"the profile has {len(self._delays)} paths, and the limit is {most}{shared}"
            )
        if self._delays.max() > _LONGEST_DELAY:
            raise ValueError(
                f"the last path is {self._delays.max():.3g} samples late, and the limit is "
                f"{_LONGEST_DELAY}" + "; delays are in seconds" * (paths.fixed is None)
            )
        largest_shift = float(np.max(np.abs(paths.steady_hz)))
        real("the size of a path's Doppler shift", largest_shift, 0, self.sample_rate / 100)
        self._fastest_hz = max(self.doppler_hz, largest_shift)
        self._path_taps = path_taps(self._delays)
        self._taps = self._path_taps.length
        steady = _MOST_TURN * self.sample_rate / (2 * math.pi * self._fastest_hz + 1e-30)
        self._block = dsp.fft_size(min(steady, max(_USUAL_HOP, 3 * self._taps)) / 2 + self._taps)
        self._hop = max(int(min(steady, self._block - self._taps + 1)), 1)

    def _draw(self, seed: int) -> None:
        """Set all that the seed decides, and start at sample 0."""
        self._seed, rate = seed, self.sample_rate
        linewidth = self.impairments.linewidth_hz / rate
        self._phase_noise = PhaseNoise(linewidth, seed) if linewidth else None
        rng, root = np.random.default_rng([seed, 0]), self._correlation_root
        self._fading = (
            MatrixFading(self._paths, self.doppler_hz / rate, rate, self._hop, rng, root)
            if self._paths.fixed is None
            else FixedGains(self._paths.fixed)
        )
        self.reset()

    @property
    def cfo_hz(self) -> float:
        return self._cfo_hz

    @cfo_hz.setter
    def cfo_hz(self, value: float) -> None:
        self._cfo_hz = real("cfo_hz", value, -self.sample_rate / 2, self.sample_rate / 2)
        self._arguments = self._arguments | {"cfo_hz": value}
        self._recent_cfos = (*self._recent_cfos[-_KEPT_CFOS:], self._cfo_hz)

    @property
    def snr_db(self) -> float | None:
        return self._arguments["snr_db"]

    @snr_db.setter
    def snr_db(self, value: float | None) -> None:
        snr = math.inf if value is None else 10 ** (real("snr_db", value, -300, 300) / 10)
        self._noise_power = self._signal_power / snr
        self._arguments = self._arguments | {"snr_db": value}

    @property
    def noise_power(self) -> float:
        return self._noise_power

    @noise_power.setter
    def noise_power(self, value: float) -> None:
        power = real("noise_power", value, 0)
        self.snr_db = 10 * math.log10(self._signal_power / power) if power else None

    @property
    def path_delays(self) -> np.ndarray:
        """Each path's delay, in seconds."""
        return self._paths.delays.copy()

    @property
    def path_powers(self) -> np.ndarray:
        """Each path's mean power, with any line of sight. They sum to 1, but for fixed taps."""
        return self._paths.powers()

    def reset(self) -> None:
        """Start again at sample 0, with the same fading and the same noise."""
        self._begin(0)

    def response(self, index: float, fft_len: int) -> np.ndarray:
        """The response at output sample `index`, with DC in the middle and without the CFO.

        It includes the phase noise, the delay that the clock offset has built up by then, and the
        loss that a delay between samples has beyond 80% of the band. It leaves the amplifier out.
        With several antennas or channels it is (channels, antennas, fft_len).
        """
        indices = np.array([real("index", index)])
        return self._mean_responses(indices, whole("fft_len", fft_len, 1, 2**20), 1)[0]

    def _mean_responses(self, indices: np.ndarray, fft_len: int, span: int) -> np.ndarray:
        gains = self._fading.along(indices).swapaxes(0, 1)
        if self._phase_noise:
            gains = gains * self._mean_phasors(indices, span)[:, None, None]
        # The clock stretches the paths' own delays too, and adds a delay that grows with time.
        paths = _path_responses(tuple(self._delays), fft_len)
        if not self.clock_ppm:
            entries = gains @ paths
        else:
            shortened = _delayed(self._delays / self._stretch - self._delays, fft_len)
            built_up = indices - indices / self._stretch
            by_clock = droops(built_up, fft_len) * _delayed(built_up, fft_len)
            entries = gains @ (paths * shortened) * by_clock[:, None]
        if entries.shape[1] == 1:
            return entries[:, 0]
        return entries.reshape(len(indices), self.channels, self.antennas, fft_len)

    def _mean_phasors(self, indices: np.ndarray, span: int) -> np.ndarray:
        """Return the mean of the phase noise's phasor, over `span` samples around each index."""
        if not self._phase_noise:
            return np.ones(len(indices))
        firsts = (round(index - (span - 1) / 2) for index in indices)
        return np.array([self._phase_noise.phasors(first, span).mean() for first in firsts])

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
        silence = np.zeros((self.antennas, latency_of(self)), np.complex64)
        out = self._advance(silence, self._output_index(self._taken))
        self._begin(self._taken)
        return out

    def __repr__(self) -> str:
        profile, snr_db = self._arguments["profile"], self._arguments["snr_db"]
        paths = profile if isinstance(profile, str) else f"{len(self._delays)} paths"
        noise = "no noise" if snr_db is None else f"SNR {snr_db:g} dB"
        return f"{paths}, {self.doppler_hz:g} Hz, {noise}"

    def _output_index(self, input_index: int) -> int:
        return math.ceil(input_index * self._stretch)

    def _begin(self, input_index: int) -> None:
        """Take the stream up at that sample, as if silence had come before."""
        self._taken, self._given = input_index, self._output_index(input_index)
        self._noise = self._noise_generator(input_index)
        self._amplifier = self._saturation and _amplifier.Amplifier(self._saturation, self.antennas)
        self._unclocked: np.ndarray = np.full((self.antennas, HALF_SPAN), self._leak)
        self._unclocked_from, self._clocked = input_index - HALF_SPAN, self._given
        self._knot, into_hop = divmod(self._given, self._hop)
        self._waiting: np.ndarray = np.full(
            (self.antennas, self._taps - 1 - HALF_SPAN + into_hop), self._leak
        )

    def _noise_generator(self, input_index: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, 1, input_index])

    def _draw_noise(self, generator: np.random.Generator, count: int) -> np.ndarray:
        """Return the next samples of noise, as (channels, count)."""
        noise = generator.standard_normal((count, 2 * self.channels), np.float32).view("c8")
        noise *= np.float32(math.sqrt(self.noise_power / 2))
        return noise.T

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
        """The output up to the index `end`, or as far as these samples take it."""
        sent = self._through_sender(samples)
        heard = self._through_paths(self._through_clock(sent) if self.clock_ppm else sent, end)
        self._apply_receiver(heard)
        self._given += heard.shape[1]
        return heard if self.channels > 1 else heard[0]

    def _through_sender(self, samples: np.ndarray) -> np.ndarray:
        if self._amplifier:
            samples = self._amplifier.push(samples)
        return samples + self._leak if self._leak else samples

    def _through_paths(self, samples: np.ndarray, end: float) -> np.ndarray:
        waiting = np.ascontiguousarray(np.hstack([self._waiting, samples]))
        hops = max((waiting.shape[1] - self._taps + 1) // self._hop, 0)
        first = self._knot * self._hop
        out = self._faded(waiting, hops, first) if hops else np.zeros((self.channels, 0), "c8")
        self._waiting = waiting[:, hops * self._hop :]
        self._knot += hops
        return out[:, self._given - first : int(min(end - first, out.shape[1]))]

    def _apply_receiver(self, heard: np.ndarray) -> None:
        """In place. All channels share one oscillator."""
        count = heard.shape[1]
        with np.errstate(all="ignore"):
            if self._phase_noise:
                heard *= self._phase_noise.phasors(self._given, count)
            if self._image:  # y + g·conj(y), for a real g
                heard.real *= 1 + self._image
                heard.imag *= 1 - self._image
        if self._dc:
            heard += self._dc
        if self.noise_power:
            heard += self._draw_noise(self._noise, count)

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


def redrawn(channel: FadingChannel, seed: int) -> FadingChannel:
    """Return `varied(channel, seed=seed)`, more quickly: the two share their tables."""
    other = copy.copy(channel)
    other._arguments = {**channel._arguments, "seed": seed}
    other._draw(seed)
    return other


def paths_of(channel: FadingChannel) -> Paths:
    return channel._paths


def stated_power(channel: FadingChannel) -> float | None:
    """Its `signal_power`, as it was given."""
    return channel._arguments["signal_power"]


def has_levels(channel: FadingChannel) -> bool:
    """Whether anything counts from its `signal_power`."""
    return bool(channel.noise_power or channel._saturation or channel._leak or channel._dc)


def has_same_truth(one: FadingChannel, other: FadingChannel) -> bool:
    """Whether an estimate of `other` is one of `one`, or was before an assignment to it."""
    return other.cfo_hz in one._recent_cfos and _has_same_paths(one, other)


@lru_cache(maxsize=256)
def _has_same_paths(one: FadingChannel, other: FadingChannel) -> bool:
    first, second = (
        (each.sample_rate, each.impairments.backoff_db, each.antennas, each.channels)
        for each in (one, other)
    )
    return first == second and all(
        np.allclose(one.response(index, 67), other.response(index, 67), atol=1e-5)
        for index in (0, 10**5)
    )


def saturation_of(channel: FadingChannel) -> float | None:
    """Its amplifier's power, if it has one."""
    return channel._saturation


def fastest_hz(channel: FadingChannel) -> float:
    """Return the largest Doppler shift of any path."""
    return channel._fastest_hz


def mean_responses(
    channel: FadingChannel, indices: np.ndarray, fft_len: int, span: int
) -> np.ndarray:
    """Return `response` at each index, with the phase noise's mean over `span` samples there."""
    return channel._mean_responses(indices, fft_len, span)


def mean_phasors(channel: FadingChannel, indices: np.ndarray, span: int) -> np.ndarray:
    """Return the factor that the phase noise has put into each of those."""
    return channel._mean_phasors(indices, span)


def path_gains(channel: FadingChannel, indices: np.ndarray) -> np.ndarray:
    """Return the complex gains at those samples, as (entries, indices, paths)."""
    return channel._fading.along(indices)


def path_responses(channel: FadingChannel, fft_len: int) -> np.ndarray:
    """Return each path's response at a gain of 1, as (paths, fft_len) with DC in the middle."""
    return _path_responses(tuple(channel._delays), fft_len)


def noise_of(channel: FadingChannel, count: int) -> np.ndarray:
    """Return the noise that it adds to its first `count` samples, as (channels, count)."""
    return channel._draw_noise(channel._noise_generator(0), count)


def leak_of(channel: FadingChannel) -> complex:
    """Return the constant that its sender adds."""
    return complex(channel._leak)


def without_receiver_flaws(channel: FadingChannel, output: np.ndarray) -> np.ndarray:
    """Return its output from sample 0 on, with the DC, the image and the phase noise undone."""
    samples = output - channel._dc
    samples.real /= 1 + channel._image
    samples.imag /= max(1 - channel._image, np.float32(1e-6))  # an image of 0 dB leaves no Q
    if channel._phase_noise:
        samples *= channel._phase_noise.phasors(0, samples.shape[-1]).conj()
    return samples


def resumed(model: FadingChannel, input_index: int) -> FadingChannel:
    """Return a copy of `model` that takes the stream up at that sample, as after silence."""
    new = redrawn(model, model._seed)
    new._begin(input_index)
    return new


def latency_of(channel: FadingChannel) -> int:
    """Return the most samples that `push` holds back."""
    return 2 * channel._hop + 4 * HALF_SPAN + _amplifier.LATENCY


def memory_of(channel: FadingChannel) -> int:
    """Return how far back an output depends on the input: by the paths, clock and amplifier."""
    return channel._taps + 4 * HALF_SPAN


def arguments_of(channel: FadingChannel) -> dict[str, Any]:
    """Return what it was made with. An assignment replaces that dict with another."""
    return channel._arguments


def compile_kernels() -> None:
    """So that no block compiles while samples flow."""
    with dsp.compiled_together():
        _kernels()
        _amplifier.kernel()


def require_channel(value: object) -> None:
    if not isinstance(value, FadingChannel):
        raise ValueError(f"channel must be a FadingChannel, got {value!r}")
