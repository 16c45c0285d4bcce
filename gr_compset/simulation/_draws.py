"""Sends a waveform through draws of a channel, and works out each draw's truth."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .. import dsp
from ..channels import HALF_SPAN, FadingChannel, mean_responses, redrawn, varied
from ..frames import KnownData
from ..waveforms import Frame, OfdmPreamble, PilotGrid, Preamble, lay_out, modulate
from ._trial import Trial
from ._truth import (
    Comparison,
    arrival,
    compared_band,
    frame_gain,
    preamble_response,
    used_carriers,
)
from ._windows import LEAD, Windows, without_cfo

_DATA_STREAM = 3  # of a seed's random numbers; the channel takes the streams 0 to 2


class Draw(NamedTuple):
    trial: Trial
    channel: FadingChannel  # that it went through


def _mean_power(samples: np.ndarray) -> float:
    return float(np.mean(np.abs(samples) ** 2))


def _symbol_gain(preamble: OfdmPreamble) -> float:
    """Return the factor from its `symbols` to the FFT of its samples."""
    wave = modulate(preamble.symbols, preamble.cp_len)
    return math.sqrt(_mean_power(preamble.samples) / _mean_power(wave))


class Draws(ABC):
    """One waveform at one SNR. A seed gives the same fading for every waveform and SNR."""

    used: np.ndarray  # True at each frequency that counts towards the error

    def __init__(self, model: FadingChannel, snr_db: float, power: float, reach: int) -> None:
        """`snr_db` is a sample's, over `power`. An estimator may look `reach` past the waveform."""
        self.model = varied(model, snr_db=snr_db, signal_power=power)
        self.snr_db = snr_db
        self.cfo = model.cfo_hz / model.sample_rate
        self._tail = reach + math.ceil(model.path_delays.max() * model.sample_rate)

    @abstractmethod
    def draw(self, seed: int) -> Draw: ...

    def compare(self, estimate: np.ndarray, trial: Trial) -> Comparison:
        """Return an estimate that has the shape of the trial's `response` beside that."""
        return Comparison(estimate, trial.response, self.used)

    def _send(self, wave: np.ndarray, seed: int) -> tuple[FadingChannel, np.ndarray]:
        """Return a new draw of the channel, and what it makes of the wave and silence around it."""
        channel = redrawn(self.model, seed)
        padded = np.pad(wave, [(0, 0)] * (wave.ndim - 1) + [(LEAD, LEAD + self._tail)])
        return channel, np.hstack([channel.push(padded), channel.flush()])

    def _trial(
        self,
        received: np.ndarray,
        sent: np.ndarray,
        response: np.ndarray,
        noise_gain: float,
        samples: np.ndarray,
    ) -> Trial:
        return Trial(
            received=received.astype(np.complex64),
            sent=sent.astype(np.complex64),
            response=response.astype(np.complex64),
            noise_power=self.model.noise_power * noise_gain,
            samples=samples,
            offset=round(arrival(self.model, LEAD)),
            cfo=self.cfo,
            snr_db=self.snr_db,
        )


class PreambleDraws(Draws):
    def __init__(self, preamble: Preamble, model: FadingChannel, snr_db: float) -> None:
        self.preamble = preamble
        self.by_antenna = preamble.for_antennas(model.antennas)
        self.max_delay = lay_out(preamble).max_delay
        super().__init__(model, snr_db, _mean_power(self.by_antenna[0].samples), self.max_delay)
        self.used = compared_band(preamble)
        self.is_matrix = model.antennas * model.channels > 1
        self.wave = self._stacked([each.samples for each in self.by_antenna])

    def _stacked(self, by_antenna: list[np.ndarray]) -> np.ndarray:
        return np.array(by_antenna) if self.is_matrix else by_antenna[0]

    def _without_cfo(self, samples: np.ndarray) -> np.ndarray:
        """A matrix has an axis of channels, even for one."""
        return without_cfo(np.atleast_2d(samples) if self.is_matrix else samples, self.cfo)


class OfdmDraws(PreambleDraws):
    def __init__(self, preamble: OfdmPreamble, model: FadingChannel, snr_db: float) -> None:
        super().__init__(preamble, model, snr_db)
        sent = [each for each in self.by_antenna if isinstance(each, OfdmPreamble)]
        self._gain = _symbol_gain(sent[0])
        self.sent = self._stacked([each.symbols * _symbol_gain(each) / self._gain for each in sent])
        self._windows = Windows(model, preamble.fft_len, preamble.cp_len, sent[0].size)

    def draw(self, seed: int) -> Draw:
        channel, samples = self._send(self.wave, seed)
        offset, fft_len = self._windows.offset, len(self.used)
        received = self._windows.spectra(self._without_cfo(samples)) / self._gain
        response = preamble_response(channel, self.preamble, offset, offset - LEAD, fft_len)
        trial = self._trial(received, self.sent, response, fft_len / self._gain**2, samples)
        return Draw(trial, channel)


class TapDraws(PreambleDraws):
    """Chips or a template. The taps hold the guard and the whole channel, whichever is longer."""

    def __init__(self, preamble: Preamble, model: FadingChannel, snr_db: float) -> None:
        super().__init__(preamble, model, snr_db)
        delays = model.path_delays * model.sample_rate
        has_tails = model.clock_ppm or not np.allclose(delays, np.rint(delays), rtol=0, atol=1e-6)
        self.early = HALF_SPAN if has_tails else 0  # taps before the first path
        spread = math.ceil(round(np.ptp(delays), 6))
        self.taps = self.early + max(self.max_delay, spread + self.early) + 1

    def draw(self, seed: int) -> Draw:
        channel, samples = self._send(self.wave, seed)
        offset = round(arrival(channel, LEAD))
        first, count = offset - self.early, self.wave.shape[-1] + self.taps - 1
        received = self._without_cfo(samples)[..., first : first + count]
        points = dsp.fft_size(self.taps + 2 * HALF_SPAN)  # so that no tail wraps into the taps
        response = preamble_response(channel, self.preamble, offset, first - LEAD, points)
        taps = np.fft.ifft(np.fft.ifftshift(response, -1))[..., : self.taps]
        return Draw(self._trial(received, self.wave, taps, 1.0, samples), channel)

    def compare(self, estimate: np.ndarray, trial: Trial) -> Comparison:
        """Taps are compared at the frequencies of a detection's response, as ours are."""
        step = math.ceil(self.taps / len(self.used))
        spectra = np.fft.fft([estimate, trial.response], step * len(self.used))[..., ::step]
        estimated, true = np.fft.fftshift(spectra, -1)
        return Comparison(estimated, true, self.used)


class SymbolDraws(Draws):
    """A grid, which may follow a preamble's symbols."""

    grid: PilotGrid
    cp_len: int
    gain: float  # from a value of the grid to its bin of the FFT
    pilots: np.ndarray  # of every symbol that is sent, the preamble's too; zero where there is none
    windows: Windows  # likewise

    @property
    def noise_power(self) -> float:
        """In one value of the grid."""
        return self.model.noise_power * self.grid.fft_len / self.gain**2

    def _draw_symbols(self, wave: np.ndarray, sent: np.ndarray, seed: int) -> Draw:
        channel, samples = self._send(wave, seed)
        grid, own = self.grid, slice(-self.grid.symbols, None)
        received = self.windows.spectra(without_cfo(samples, self.cfo))[own] / self.gain
        response = mean_responses(channel, self.windows.middles[own], grid.fft_len, grid.fft_len)
        response *= self.windows.from_offset * frame_gain(grid, channel.impairments.backoff_db)
        trial = self._trial(received, sent, response, grid.fft_len / self.gain**2, samples)
        return Draw(trial, channel)


class GridDraws(SymbolDraws):
    """Each draw has new QPSK data. The SNR is that of one carrier."""

    def __init__(self, grid: PilotGrid, model: FadingChannel, snr_db: float, cp_len: int) -> None:
        # The flaws count from the frame's own power, which fills only some of the carriers.
        filled = float(np.mean(np.abs(grid.values) ** 2 + grid.data))
        super().__init__(model, snr_db + 10 * math.log10(filled), filled / grid.fft_len, 0)
        self.snr_db = snr_db
        self.grid = grid
        self.cp_len = cp_len
        self.gain = 1.0
        self.pilots = grid.values
        self.used = used_carriers(grid)
        self.windows = Windows(model, grid.fft_len, cp_len, grid.symbols)

    def draw(self, seed: int) -> Draw:
        rng, sent = np.random.default_rng([seed, _DATA_STREAM]), self.grid.values.astype(complex)
        quarter_turns = rng.integers(4, size=np.count_nonzero(self.grid.data))
        sent[self.grid.data] = np.array([1, 1j, -1, -1j])[quarter_turns]
        return self._draw_symbols(modulate(sent, self.cp_len).ravel(), sent, seed)


class FrameDraws(SymbolDraws):
    """Every draw has the same test data."""

    def __init__(self, frame: Frame, model: FadingChannel, snr_db: float, test_data: str) -> None:
        preamble = frame.preamble
        super().__init__(model, snr_db, frame.power, preamble.slot_len)
        self.frame = frame
        self.grid = frame.grid
        self.cp_len = preamble.cp_len
        self.gain = frame.gain
        training = preamble.symbols * (_symbol_gain(preamble) / frame.gain)
        self.pilots = np.vstack([training, frame.grid.values])
        self.used = used_carriers(frame.grid)
        self.windows = Windows(model, preamble.fft_len, preamble.cp_len, len(self.pilots))
        self.known = KnownData(test_data, frame.data_count)
        self._wave = frame.samples(self.known.values)
        self._sent = frame.grid.values.copy()
        self._sent[frame.grid.data] = self.known.values

    def draw(self, seed: int) -> Draw:
        return self._draw_symbols(self._wave, self._sent, seed)


def preamble_draws(preamble: Preamble, model: FadingChannel, snr_db: float) -> OfdmDraws | TapDraws:
    if isinstance(preamble, OfdmPreamble):
        return OfdmDraws(preamble, model, snr_db)
    return TapDraws(preamble, model, snr_db)
