"""The textbook estimate: least squares at the pilots, and straight lines between them."""

import numpy as np

from ._pattern import Pattern


def linear_response(pattern: Pattern, observed: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """First in frequency and then in time, and level beyond the outermost pilots."""
    carriers, rows = np.arange(shape[1]), []
    for pilots, magnitudes in zip(observed, pattern.magnitudes, strict=True):
        at = magnitudes > 0
        rows.append(np.interp(carriers, pattern.carriers[at], pilots[at] / magnitudes[at]))
    return between_symbols(rows, pattern.symbols, shape[0])


def between_symbols(rows: list[np.ndarray], symbols: np.ndarray, count: int) -> np.ndarray:
    """Return `count` responses, on straight lines through the `rows` that those `symbols` have."""
    known = np.array([*rows, rows[-1]], np.complex64)
    place = np.interp(np.arange(count), symbols, np.arange(len(rows)))
    before, fraction = place.astype(int), (place % 1).astype(np.float32)[:, None]
    return (1 - fraction) * known[before] + fraction * known[before + 1]
