"""Correlations by their definition, with no FFT and nothing from the package."""

import numpy as np


def summed_correlation(rows, others=None):
    pairs = zip(rows, rows if others is None else others, strict=True)
    return sum(
        np.correlate(np.asarray(a, complex), np.asarray(b, complex), "full") for a, b in pairs
    )


def is_complementary(rows):
    total = summed_correlation(rows)
    return np.abs(np.delete(total, len(total) // 2)).max(initial=0) < 1e-3


def text(rows):
    return ["".join({1: "+", -1: "-", 1j: "i", -1j: "j"}[complex(x)] for x in row) for row in rows]


def sidelobe_db(rows):
    """The highest summed sidelobe over the peak, by direct correlation."""
    total = np.abs(sum(np.correlate(row, row, "full") for row in np.asarray(rows, complex)))
    return 20 * np.log10(total[: len(total) // 2].max() / total.max() + 1e-30)


def worst_cross_db(preambles):
    """The best match between any two, over all delays and ±2 carriers of CFO, over a full match."""
    waves = np.array([each.samples / np.linalg.norm(each.samples) for each in preambles])
    points = 8 * preambles[0].fft_len * preambles[0].size
    spectra, worst = np.fft.fft(waves, points), 0.0
    carrier = points // preambles[0].fft_len
    for shift in range(-2 * carrier, 2 * carrier + 1, 2):
        moved = np.roll(spectra, shift, axis=1).conj()
        for index in range(1, len(spectra)):
            worst = max(worst, np.abs(np.fft.ifft(spectra[index] * moved[:index])).max())
    return 20 * np.log10(worst)
