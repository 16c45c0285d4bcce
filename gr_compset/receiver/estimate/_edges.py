"""Lets a template's first and last samples inform its taps, as far as traffic spares them.

The fit leaves those samples out, since other traffic may reach them. But a chirp has the edges of
its band nowhere else. So the taps h take one more step, of weighted least squares:

    (R + ridge + Σ w·SᴴS)·Δh = Σ w·Sᴴ·r

R is the matrix of the fit's normal equations. Each of the two edges has the rows S of the
convolution, and the residual r. Its weight w is the noise power over the power that is left there.
"""

import numpy as np

from ...dsp import vectors as v
from ...waveforms import Layout, Preamble
from ._fit import ChannelFit, Timing, leak_rotation, ridge_for
from ._tables import ChipTables

# Where no channel has more than this share of its energy in the edges, they gain 1.5 dB at most.
_WORTH_FITTING = 0.3
_REWEIGHTINGS = 2  # the first takes the edges for clean, and shows what they leave


class EdgeFit:
    def __init__(self, preamble: Preamble, layout: Layout, tables: ChipTables) -> None:
        from scipy import linalg

        self._layout, self._tables = layout, tables
        count = len(tables.autocorrelation)
        padded = np.pad(preamble.samples.astype(complex), count)
        rows = np.lib.stride_tricks.sliding_window_view(padded, count)[1:-1, ::-1]
        # Row i of the convolution is the sample i - pad of the fit.
        self._places = np.arange(count - 1), np.arange(layout.length, len(rows))
        self._rows = [rows[each] for each in self._places]
        self._grams = [each.conj().T @ each for each in self._rows]
        whole = linalg.toeplitz(tables.autocorrelation)
        self._inner = whole - sum(self._grams)

    def refined(
        self, segment: np.ndarray, timing: Timing, fit: ChannelFit, level: float
    ) -> ChannelFit:
        """Return the fit with better taps and response. The segment is the stream over `level`."""
        cfo, offset, taps = fit.guess.cfo, int(timing.arrival + 0.5), fit.taps[0] / level
        leak = fit.guess.leak * leak_rotation(cfo, offset, self._layout)
        residuals = []
        for lags, rows in zip(self._places, self._rows, strict=True):
            places = np.clip(fit.taps_start + lags, 0, len(segment) - 1)
            heard = (segment[places] - fit.guess.dc) * np.exp(-2j * np.pi * cfo * (places - offset))
            residuals.append(heard - leak - rows @ taps)
        energy = self._tables.autocorrelation[0].real
        ridge = energy * ridge_for(fit.noise, fit.strength * fit.noise)
        known, weights = self._inner + ridge * np.eye(len(taps)), [1.0, 1.0]
        edges = list(zip(self._rows, self._grams, residuals, strict=True))
        for _ in range(_REWEIGHTINGS + 1):
            matrix, target = known.copy(), np.zeros(len(taps), complex)
            for weight, (rows, gram, residual) in zip(weights, edges, strict=True):
                matrix += weight * gram
                target += weight * (rows.conj().T @ residual)
            step = np.linalg.solve(matrix, target)
            left = [np.mean(np.abs(residual - rows @ step) ** 2) for rows, _, residual in edges]
            weights = [fit.noise / max(power, fit.noise) for power in left]
        taps = ((taps + step) * level).astype(np.complex64)
        plan = self._tables.response_plan
        response = v.centred(v.dft(v.folded(taps, fit.taps_start - offset, plan.size), plan))
        return fit._replace(taps=taps[None], response=response[None])

    def matters(self) -> bool:
        """Return whether some channel in the band has much of its energy in the edges."""
        from scipy import linalg

        edges = sum(self._grams)
        floor = 0.1 * self._tables.autocorrelation[0].real * np.eye(len(self._inner))
        shares = linalg.eigh(edges, self._inner + edges + floor, eigvals_only=True)
        return bool(shares[-1] > _WORTH_FITTING)
