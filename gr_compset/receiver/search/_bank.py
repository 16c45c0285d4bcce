"""The filters of the first stage.

The preamble at every CFO of a range spans only a few dimensions: about one for each cycle by which
the range turns it. So a few filters stand for the whole range, and any one CFO is a weighted sum
of their outputs.
"""

import math
from typing import NamedTuple

import numpy as np

from ...dsp import GROUP, SMALLEST_FFT, aligned_zeros, as_rows, bin_order, dft_plan, fft_size
from ...waveforms import Layout
from ._pattern import Pattern

MEMORY_LIMIT = 2**31
SUB_BANDS = SMALLEST_FFT  # each leaf of the FFT holds one bin of each
BURST_SPAN = 5  # a burst is compared with a stretch this many times as long, around it
LEAK_SKIRT = 8  # bins on either side of a tone, beyond which 2.5% of its power lies at most
_SHORTEST_FOR_RUNS = 512  # in shorter windows, a channel that can be found has a path that shows
_SMALLEST_BLOCK = 4096  # in shorter ones, the work for each block outweighs the FFT
_LARGEST_CACHED_BLOCK = 2**15  # with its filters and outputs, it fills a second-level cache
_BAND_BINS = 2048  # enough to weigh a block's spectrum to 1/√2048, or 2%
_MOST_CYCLES = 4.5  # in one range; with more, the weighted sums cost more than filters do
_STEPS_PER_CYCLE = 3.5  # halfway between two steps, a match loses sinc²(1/7), or 0.3 dB
# Of the preamble's energy, at the worst CFO. It is the most that two filters keep over the default
# range of a pair, and the scan's threshold lies lower than the final test's by more.
_LEAST_KEPT = 0.76
_NEGLIGIBLE = 1e-6  # an eigenvalue this small is a direction that the preamble does not have


class Bank(NamedTuple):
    """It has filters for each range of CFO."""

    filters: np.ndarray  # (ranges, antennas · rank, row floats), in the compiled FFT's order
    band: np.ndarray  # each range's power spectrum, mean 1, at the first bins: an even comb
    steering: np.ndarray  # (ranges, CFOs, antennas, rank) complex64, each row of unit length
    turns: np.ndarray  # the FFT's twiddle factors
    block: int  # samples in one FFT
    hop: int  # windows that start in one block
    window: int
    max_delay: int
    in_band: np.ndarray  # 1 for each of SUB_BANDS that the preamble fills
    burst_groups: int  # the groups in a burst, or 0 if the preamble itself would pass for one
    runs: np.ndarray  # a short and a long run of groups, in which weak paths may add up; or none
    leak_bins: np.ndarray  # the FFT's positions of the bins around DC, in the order of frequency
    run_limits: np.ndarray  # the power that noise seldom puts in each, over a window's energy


class Ranges(NamedTuple):
    """The CFOs to search, cut into `number` equal ranges. In cycles a sample."""

    number: int
    apart: float
    width: float  # less than `apart` where the slots' spacing makes the rest look the same

    def centre(self, index: float) -> float:
        return (index + (1 - self.number) / 2) * self.apart


def _tone(frequency: float, count: int) -> np.ndarray:
    """Return exp(2πj·frequency·n) for n < count, as a product of two short tables, for speed."""
    side = math.isqrt(count) + 1
    fine = np.exp(2j * np.pi * frequency * np.arange(side))
    coarse = np.exp(2j * np.pi * frequency * side * np.arange(side))
    return np.outer(coarse, fine).ravel()[:count]


def cfo_grid(windows: np.ndarray, max_cfo: float) -> Ranges:
    """Single CFOs, so close that the antennas' unit-energy `windows` at one hold any in between."""
    step = 0.1 / windows.shape[1]
    while step < 2 * max_cfo:
        shifted = windows * _tone(0.55 * step, windows.shape[1])
        if np.sum(np.abs(shifted @ windows.conj().T) ** 2) < _LEAST_KEPT * len(windows):
            break
        step *= 1.1
    count = max(math.ceil(2 * max_cfo / step), 1)
    return Ranges(count, 2 * max_cfo / count, 0.0)


def cfo_ranges(layout: Layout, pattern: Pattern, max_cfo: float) -> Ranges:
    """Short bursts far apart repeat in CFO, so one set of filters serves half a cycle a burst.

    Several antennas' preambles already span much of each other's at another CFO.
    """
    if len(pattern.windows) > 1:
        return cfo_grid(pattern.windows, max_cfo)
    if layout.slot_len > 2 * layout.body and layout.slots <= _MOST_CYCLES:
        count = max(math.ceil(4 * max_cfo * layout.body - 1e-9), 1)
        return Ranges(count, 2 * max_cfo / count, min(2 * max_cfo / count, 1 / layout.slot_len))
    count = max(math.ceil(2 * max_cfo * layout.window / _MOST_CYCLES), 1)
    return Ranges(count, 2 * max_cfo / count, 2 * max_cfo / count)


def _block_size(layout: Layout) -> int:
    """Overlap-save wastes one window a block: a sixth at most where the cache allows."""
    block = max(fft_size(3 * layout.window), _SMALLEST_BLOCK)
    if block < 6 * layout.window and block < _LARGEST_CACHED_BLOCK:
        block *= 2
    return block if block <= 2**20 else fft_size(1.5 * layout.window)


def check_memory(layout: Layout, ranges: Ranges, antennas: int, channels: int) -> None:
    block, max_cfo = _block_size(layout), ranges.number * ranges.apart / 2
    rank = math.ceil(ranges.width * layout.window) + 1
    # Bytes: complex64 filters for each range, and once the work arrays, in complex128 at set-up.
    each = antennas * block * (8 * rank + 4)
    fixed = block * (rank * (16 + 8 * antennas * channels) + 120)
    fixed += 100 * (layout.length + 2 * layout.margin)
    if fixed + ranges.number * each > MEMORY_LIMIT:
        most = (MEMORY_LIMIT - fixed) // each
        advice = (
            f"max_cfo can be up to about {0.45 * most * ranges.apart:.2g} for this preamble"
            if most > 0
            else "use a shorter preamble, guard or set"
        )
        raise ValueError(
            f"a preamble of {layout.length} samples with max_cfo={max_cfo:g} needs "
            f"{(fixed + ranges.number * each) / 2**30:.1f} GiB, and the limit is "
            f"{MEMORY_LIMIT / 2**30:g} GiB: {advice}"
        )


def _gram(pattern: Pattern, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Inner products of the preamble at two lists of CFOs, from a thinned copy of its energy."""
    power = np.abs(pattern.windows[0].astype(np.complex128)) ** 2
    starts = np.arange(0, len(power), -(-len(power) // 512))
    at_left, at_right = (np.exp(2j * np.pi * np.outer(cfos, starts)) for cfos in (left, right))
    return (at_left.conj() * np.add.reduceat(power, starts)) @ at_right.T


def _design(pattern: Pattern, width: float, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """CFOs, and the mixtures of them that make the fewest filters to keep enough everywhere."""
    # Chebyshev's nodes crowd the ends of the range, which are the hardest to serve.
    nodes = width / 2 * np.cos(np.linspace(0, np.pi, len(steps) + 3))
    probes = np.linspace(-width / 2, width / 2, 8 * len(steps) + 1)
    values, vectors = np.linalg.eigh(_gram(pattern, nodes, nodes))
    usable = np.flatnonzero(values > _NEGLIGIBLE * values[-1])[::-1]
    mixtures = vectors[:, usable] / np.sqrt(values[usable])
    at_steps, at_probes = (mixtures.conj().T @ _gram(pattern, nodes, f) for f in (steps, probes))
    for rank in range(1, len(usable) + 1):
        steering = at_steps[:rank] / (np.linalg.norm(at_steps[:rank], axis=0) + 1e-30)
        if np.abs(steering.conj().T @ at_probes[:rank]).max(axis=0).min() ** 2 >= _LEAST_KEPT:
            break
    return nodes, mixtures[:, :rank]


def _orthonormal(filters: np.ndarray) -> np.ndarray:
    """Rows that span the same space; any that add nothing become zero."""
    values, vectors = np.linalg.eigh(np.einsum("at,bt->ab", filters, filters.conj()))
    scales = (values > _NEGLIGIBLE) / np.sqrt(np.abs(values) + 1e-30)
    return np.einsum("ab,bt->at", vectors.conj().T * scales[:, None], filters)


def _steering(basis: np.ndarray, wave: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """For each CFO step, the weights that make the filters' outputs its matched filter's."""
    turned = (wave * _tone(step, len(wave)) for step in steps)
    weights = [np.einsum("at,t->a", basis, each.conj()) for each in turned]
    return np.array([each / (np.linalg.norm(each) + 1e-30) for each in weights])


def _in_band(pattern: Pattern) -> np.ndarray:
    power = (
        np.abs(np.fft.fft(pattern.windows[0], max(fft_size(len(pattern.windows[0])), 4096))) ** 2
    )
    power = power.reshape(SUB_BANDS, -1).mean(axis=1)
    return (power > 0.25 * np.sum(power**2) / np.sum(power)).astype(np.float32)


def _burst_groups(pattern: Pattern) -> int:
    groups = max(len(pattern.windows[0]) // (2 * BURST_SPAN * GROUP), 2)
    energy = np.cumsum(
        np.append(0, np.abs(np.pad(pattern.windows[0], BURST_SPAN * GROUP * groups)) ** 2)
    )
    short, wide = GROUP * groups, BURST_SPAN * GROUP * groups
    around = energy[wide:] - energy[:-wide]
    middle = (energy[short:] - energy[:-short])[(wide - short) // 2 :][: len(around)]
    return groups if np.all(middle <= 0.6 * around + 1e-3) else 0


def _runs(layout: Layout, pattern: Pattern, filters: int) -> tuple[np.ndarray, np.ndarray]:
    """On noise a run's power is Gamma-distributed, and passes these limits about once in 1e5."""
    longest = layout.max_delay // GROUP + 1
    if layout.window < _SHORTEST_FOR_RUNS or longest < 2:
        return np.zeros(0, np.int64), np.zeros(0)
    runs = np.array([max(round(math.sqrt(longest)), 1), longest])
    outputs = GROUP * filters * runs
    shape = outputs * pattern.band_dof / pattern.lags
    return runs, outputs * (1 + 4.3 / np.sqrt(shape) + 6 / shape) / layout.window


def make_bank(layout: Layout, pattern: Pattern, ranges: Ranges, channels: int) -> Bank:
    block, antennas = _block_size(layout), len(pattern.windows)
    count = max(math.ceil(_STEPS_PER_CYCLE * ranges.width * layout.window), 1)
    steps = (np.arange(count) + (1 - count) / 2) * ranges.width / count
    nodes, mixtures = _design(pattern, ranges.width, steps)
    order, rank = bin_order(block), mixtures.shape[1]
    envelopes = np.zeros((rank, layout.window), np.complex128)
    for node, mixture in zip(nodes, mixtures, strict=True):
        tone = _tone(node, layout.window)
        for envelope, weight in zip(envelopes, mixture, strict=True):
            envelope += weight * tone

    filters = aligned_zeros(ranges.number, antennas * rank, 2 * block)
    band = aligned_zeros(ranges.number, _BAND_BINS)
    steering = np.zeros((ranges.number, count, antennas, rank), np.complex64)
    for index, antenna in np.ndindex(ranges.number, antennas):
        wave = pattern.windows[antenna] * _tone(ranges.centre(index), layout.window)
        basis = envelopes * wave
        basis = _orthonormal(basis - basis.mean(axis=1, keepdims=True))  # blind to DC
        steering[index, :, antenna] = _steering(basis, wave, steps)
        for row, each in enumerate(basis, antenna * rank):
            spectrum = np.fft.fft(each, block)[order]
            filters[index, row] = as_rows(spectrum.conj() / block)
            band[index] += np.abs(spectrum[:_BAND_BINS]) ** 2 / (antennas * rank)
    runs, run_limits = _runs(layout, pattern, channels * antennas * rank)
    around = min(math.ceil(ranges.number * ranges.apart / 2 * block), block // 16) + 4 * LEAK_SKIRT
    return Bank(
        filters=filters,
        band=band,
        steering=steering,
        turns=dft_plan(block).turns,
        block=block,
        hop=(block - layout.window + 1) // GROUP * GROUP,
        window=layout.window,
        max_delay=max(layout.max_delay, 2),
        in_band=_in_band(pattern),
        burst_groups=_burst_groups(pattern),
        runs=runs,
        leak_bins=np.argsort(order)[np.arange(-around, around + 1)],
        run_limits=run_limits,
    )
