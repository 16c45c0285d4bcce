"""Other sequences in a preamble's own slots and band, to measure it against."""

import math
from collections.abc import Iterator

import numpy as np

from ..waveforms import ChipPreamble, OfdmPreamble, Preamble, lay_out, with_chips
from ._tally import RANDOM, TUNED_ZADOFF_CHU, ZADOFF_CHU
from ._truth import backed_off

_DRAWS = 8  # of random QPSK before an amplifier, since its peaks differ from draw to draw
_MOST_ROOTS = 64  # of Zadoff-Chu that are tried, from 1 upwards


def rivals(preamble: Preamble, backoff_db: float | None) -> dict[str, list[Preamble]]:
    """The preambles that each rival sends in turn.

    Before an amplifier, Zadoff-Chu gets two chances. One is the root with the least distortion,
    which suits least squares and the neighbours. The other, "tuned", is the root whose distortion
    looks least like a short channel, which suits `Receiver`.
    """
    if not isinstance(preamble, OfdmPreamble | ChipPreamble):
        return {}
    rng, chirps = np.random.default_rng(0), zadoff_chu_choices(preamble)
    shape = preamble.size, len(_places(preamble))
    draws = 1 if backoff_db is None else _DRAWS
    random = [_filled(preamble, 1j ** rng.integers(4, size=shape)) for _ in range(draws)]
    if backoff_db is None:
        return {ZADOFF_CHU: [next(chirps)], RANDOM: random}
    distorted, feigned = {}, {}
    for chirp in chirps:
        output = backed_off(chirp.samples, backoff_db)
        distorted[chirp] = np.linalg.norm(output.distortion) / np.linalg.norm(output.undistorted)
        feigned[chirp] = output.false_paths(lay_out(preamble).max_delay)
    return {
        ZADOFF_CHU: [min(distorted, key=distorted.__getitem__)],
        TUNED_ZADOFF_CHU: [min(feigned, key=feigned.__getitem__)],
        RANDOM: random,
    }


def zadoff_chu_choices(preamble: OfdmPreamble | ChipPreamble) -> Iterator[Preamble]:
    """Root by root, from 1: laid on the carriers one by one, or straight across their holes.

    The slots take the roots u and -u in turn, so that a CFO does not pass for a delay.
    """
    places = _places(preamble)
    layouts = {len(places): np.arange(len(places)), int(places[-1]) + 1: places}
    for length, index in layouts.items():
        roots = [root for root in range(1, length // 2 + 2) if math.gcd(root, length) == 1]
        for root in roots[:_MOST_ROOTS]:
            chirp = np.exp(-1j * np.pi * root * index * (index + length % 2) / length)
            rows = [chirp.conj() if row % 2 else chirp for row in range(preamble.size)]
            yield _filled(preamble, np.array(rows))


def _places(preamble: OfdmPreamble | ChipPreamble) -> np.ndarray:
    """Of a sequence's entries, counted from the first."""
    if isinstance(preamble, ChipPreamble):
        return np.arange(preamble.length)
    return np.subtract(preamble.carriers, preamble.carriers[0])


def _filled(preamble: OfdmPreamble | ChipPreamble, rows: np.ndarray) -> Preamble:
    if isinstance(preamble, ChipPreamble):
        return with_chips(preamble, rows)
    symbols = np.zeros(preamble.symbols.shape, complex)
    symbols[:, np.add(preamble.carriers, preamble.fft_len // 2)] = rows
    return OfdmPreamble.from_symbols(symbols, preamble.cp_len)
