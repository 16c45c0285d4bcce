"""The estimators that textbooks begin with. Each takes a trial's `received`."""

import math
from collections.abc import Callable

import numpy as np

from ..pilots import Tiling, between_symbols, linear_response
from ..waveforms import OfdmPreamble, PilotGrid
from ._draws import OfdmDraws, TapDraws
from ._tally import DFT, LEAST_SQUARES

_SPARE_TAPS = 2  # on either side of the prefix; a path between two taps has 90% within four
_WEAKEST_MODE = 1e-6  # of the strongest one's energy; a weaker one lies outside the band


class CarrierLeastSquares:
    """H[k] = Σ Y[m, k]·conj(X[m, k]) / Σ |X[m, k]|², over the symbols m of an OFDM preamble."""

    def __init__(self, draws: OfdmDraws) -> None:
        energies = np.sum(np.abs(draws.sent) ** 2, axis=0)
        self._weights = draws.sent.conj() / np.where(energies > 0, energies, 1)

    def __call__(self, received: np.ndarray) -> np.ndarray:
        return np.sum(received * self._weights, axis=0)


class TapLeastSquares:
    """h = R⁻¹·c for a guard's taps, with R the autocorrelation and c the correlation with y."""

    def __init__(self, draws: TapDraws) -> None:
        from scipy import fft, linalg

        self._taps, count = draws.taps, draws.max_delay + 1
        size = fft.next_fast_len(len(draws.wave) + draws.taps)
        self._spectrum = np.fft.fft(draws.wave.astype(complex), size)
        autocorrelation = np.fft.ifft(np.abs(self._spectrum) ** 2)[:count]
        self._inverse = np.linalg.pinv(linalg.toeplitz(autocorrelation), _WEAKEST_MODE, True)
        first = draws.early - min(draws.max_delay // 8, draws.early)  # room for a path's early tail
        self._fitted = slice(first, first + count)

    def __call__(self, received: np.ndarray) -> np.ndarray:
        lags = np.fft.ifft(np.fft.fft(received, len(self._spectrum)) * self._spectrum.conj())
        taps = np.zeros(self._taps, complex)
        taps[self._fitted] = self._inverse @ lags[self._fitted]
        return taps


def least_squares(draws: OfdmDraws | TapDraws) -> CarrierLeastSquares | TapLeastSquares:
    return CarrierLeastSquares(draws) if isinstance(draws, OfdmDraws) else TapLeastSquares(draws)


class DftSmoother:
    """Takes M estimates to the delay domain, keeps the prefix's taps, and comes back on every bin.

        h[d] = Σ H[m]·exp(2πj·m·d / M) / M,    H(k) = Σ over the kept d of h[d]·exp(-2πj·m(k)·d / M)

    m(k) is a bin's place among the estimates, which are first interpolated to an even spacing. The
    transform takes the band for periodic. So a path between two taps leaks into those that are
    dropped, which leaves this estimator its well-known error floor at the edges of the band.
    """

    def __init__(self, bins: np.ndarray, fft_len: int, cp_len: int) -> None:
        from scipy.signal import CZT

        count = len(bins)
        places = np.interp(np.linspace(bins[0], bins[-1], count), bins, np.arange(count))
        self._below, self._fraction = places.astype(int), places % 1
        self._above = np.minimum(self._below + 1, count - 1)
        span = count * np.ptp(bins) / (count - 1) if count > 1 else fft_len  # of a period, in bins
        early = min(_SPARE_TAPS, count // 4)
        kept = min(early + math.ceil(cp_len * span / fft_len) + 1 + _SPARE_TAPS, count)
        self._taps = np.arange(kept) - early
        # The chirp z-transform is that second sum, for taps that count from the first one kept.
        turn = np.exp(-2j * np.pi / span)
        self._to_bins = CZT(kept, fft_len, turn, turn ** bins[0])
        self._from_first = turn ** (-early * (np.arange(fft_len) - bins[0]))

    def __call__(self, estimates: np.ndarray) -> np.ndarray:
        """Return the response on every bin."""
        below, above = estimates[self._below], estimates[self._above]
        even = below + self._fraction * (above - below)
        return self._to_bins(np.fft.ifft(even)[self._taps]) * self._from_first


def preamble_textbook(draws: OfdmDraws | TapDraws) -> dict[str, Callable[[np.ndarray], np.ndarray]]:
    """Return the estimators by name. Least squares on taps leaves a DFT nothing to do."""
    plain = least_squares(draws)
    if not isinstance(draws.preamble, OfdmPreamble):
        return {LEAST_SQUARES: plain}
    smoother = DftSmoother(np.flatnonzero(draws.used), len(draws.used), draws.preamble.cp_len)
    return {LEAST_SQUARES: plain, DFT: lambda received: smoother(plain(received)[draws.used])}


class GridTextbook:
    """Least squares at a grid's pilots, and two ways from there to every place."""

    def __init__(self, grid: PilotGrid, cp_len: int) -> None:
        self._grid, self._tiling = grid, Tiling(grid)
        self._bins = [np.flatnonzero(grid.values[row]) for row in self._tiling.pattern.symbols]
        combs = {bins.tobytes(): bins for bins in self._bins}
        self._smoothers = {
            key: DftSmoother(bins, grid.fft_len, cp_len) for key, bins in combs.items()
        }

    def linear(self, received: np.ndarray) -> np.ndarray:
        observed = self._tiling.observe(received)[0]
        return linear_response(self._tiling.pattern, observed, received.shape)

    def dft(self, received: np.ndarray) -> np.ndarray:
        """Return the DFT's estimate in each pilot symbol, and straight lines between those."""
        symbols, values = self._tiling.pattern.symbols, self._grid.values
        rows = [
            self._smoothers[bins.tobytes()](received[row, bins] / values[row, bins])
            for row, bins in zip(symbols, self._bins, strict=True)
        ]
        return between_symbols(rows, symbols, len(received))
