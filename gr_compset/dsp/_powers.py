"""The power of a stretch's correlation with many templates, summed in groups."""

import numpy as np

from . import _kernel
from ._transforms import aligned_zeros, as_rows, bin_order, dft_plan, fft_size


class PowerBank:
    """out[g, n] = Σ over c and r of |Σ samples[c, n + m] · conj(templates[g, r, m])|²."""

    def __init__(self, templates: np.ndarray, compiled: bool) -> None:
        self.length = templates.shape[2]
        self._block = block = fft_size(max(3 * self.length, 2048))
        self._hop = (block - self.length + 1) // 8 * 8  # whole SIMD rows
        self._add = None
        self._out = np.empty(0, np.float32)
        if compiled and _kernel.can_compile():
            from .kernels import add_powers

            self._spectra = aligned_zeros(*templates.shape[:2], 2 * block)
            for rows, group in zip(self._spectra, templates, strict=True):
                rows[:] = as_rows(np.fft.fft(group, block)[:, bin_order(block)].conj() / block)
            self._tables = dft_plan(block).turns, self._hop, aligned_zeros(2, 2 * block)
            example = np.zeros(0, np.complex64), self._spectra, *self._tables
            self._add = _kernel.compiled(add_powers, *example, np.zeros((1, 1), np.float32))
        else:
            self._spectra = np.fft.fft(templates, block).conj()

    def powers(self, samples: np.ndarray, groups: slice) -> np.ndarray:
        """Of those groups, for each n at which the templates lie wholly on these finite samples.

        The next call overwrites the result.
        """
        count, spectra = max(samples.shape[1] - self.length + 1, 0), self._spectra[groups]
        columns = -(-count // self._hop) * self._hop
        if len(self._out) < len(spectra) * columns:  # fresh memory would cost a third of the FFTs
            self._out = np.empty(len(spectra) * columns, np.float32)
        out = self._out[: len(spectra) * columns].reshape(len(spectra), columns)
        out[:] = 0
        padded = np.zeros(out.shape[1] + self._block, np.complex64)
        for row in samples:
            padded[: len(row)] = row
            if self._add:
                self._add(padded, spectra, *self._tables, out)
            for at in range(0, 0 if self._add else count, self._hop):
                lags = np.fft.ifft(np.fft.fft(padded[at : at + self._block]) * spectra)
                out[:, at : at + self._hop] += np.sum(np.abs(lags[..., : self._hop]) ** 2, axis=1)
        return out[:, :count]
