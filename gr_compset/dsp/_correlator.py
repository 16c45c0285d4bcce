"""A stream's correlation with fixed templates, by overlap-save."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ._kernel import can_compile, compiled
from ._transforms import aligned_zeros, as_rows, bin_order, dft_plan, fft_size, from_rows


class _Filters(NamedTuple):
    spectra: np.ndarray
    turns: np.ndarray
    work: np.ndarray
    length: int
    block: int
    hop: int


def _correlate_by_numpy(
    samples: np.ndarray, spectra: np.ndarray, _: Any, hop: int, __: Any, out: np.ndarray
) -> None:
    """Fill `out` as the kernel `correlate_blocks` does."""
    block = spectra.shape[1] // 2
    filters = from_rows(spectra)[:, np.argsort(bin_order(block))] * block
    for at in range(0, out.shape[1], hop):
        piece = samples[at : at + block]
        piece = np.where(np.isfinite(piece), piece, 0)
        out[:, at : at + hop] = np.fft.ifft(np.fft.fft(piece) * filters)[:, :hop]


class Correlator:
    """out[r, n] = Σ samples[n + m] · conj(templates[r, m]). What is no number counts as zero."""

    def __init__(self, templates: np.ndarray) -> None:
        self.set_templates(templates)
        self.reset()
        self._correlate: Callable[..., None] = _correlate_by_numpy
        if not can_compile():
            return
        from .kernels import correlate_blocks

        spectra, turns, work = self._filters.spectra, self._filters.turns, self._filters.work
        example = self._stored, spectra, turns, 0, work, np.zeros((1, 1), np.complex64)
        self._correlate = compiled(correlate_blocks, *example)

    def set_templates(self, templates: np.ndarray) -> None:
        """From the next push on. Another thread may call this."""
        length = templates.shape[1]
        # Overlap-save wastes one template a block, which this keeps under a quarter.
        block = fft_size(max(4 * length, 1024))
        spectra = np.fft.fft(templates, block)[:, bin_order(block)]
        self._filters = _Filters(
            spectra=as_rows(spectra.conj() / block),
            turns=dft_plan(block).turns,
            work=aligned_zeros(2, 2 * block),
            length=length,
            block=block,
            hop=(block - length + 1) // 8 * 8,  # whole SIMD rows
        )

    def reset(self) -> None:
        self._stored, self._held = np.zeros(0, np.complex64), 0

    def push(self, samples: np.ndarray) -> np.ndarray:
        """The outputs that these samples complete."""
        return self._advance(samples, self._filters, ended=False)

    def flush(self) -> np.ndarray:
        """The outputs that are left, as if zeros followed."""
        return self._advance(self._stored[:0], self._filters, ended=True)

    def _advance(self, samples: np.ndarray, filters: _Filters, ended: bool) -> np.ndarray:
        total = self._held + len(samples)
        count = total if ended else max(total - filters.length + 1, 0)
        if len(self._stored) < total + filters.block:
            self._stored = np.resize(self._stored, 2 * (total + filters.block))
        stored, hop = self._stored, filters.hop
        stored[self._held : total], stored[total : total + filters.block] = samples, 0
        out = np.empty((len(filters.spectra), -(-count // hop) * hop), np.complex64)
        self._correlate(stored, filters.spectra, filters.turns, hop, filters.work, out)
        self._held = total - count
        stored[: self._held] = stored[count:total]
        return out[:, :count]
