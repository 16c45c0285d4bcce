"""The compiled first stage. _scan.py holds its reference and says what it computes."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types

from ... import dsp
from ...dsp import GROUP, aligned_zeros
from ...dsp import vectors as v
from ...dsp.kernels import (
    LANES,
    ROW,
    Memory,
    Reals,
    Row,
    broadcast,
    fast,
    forward,
    instruction,
    inverse_of_product,
    repeat_sum,
    separate,
    totals,
)
from ._bank import SUB_BANDS, Bank
from ._scan import (
    ABSOLUTE_FLOOR,
    BLOCK_FLOOR,
    HIGHEST_THRESHOLD,
    IN_A_RUN,
    MEAN_FLOOR,
    Scanned,
    add_hits,
    has_burst,
    is_coloured,
    is_full,
    leak_bins,
    whiten_block,
)

_STAGGER = 80  # floats between the filters' outputs, so that they fall in different cache sets


class Scratch(NamedTuple):
    """The first five have a row for each channel, and `outputs` one for each of its filters."""

    rows: np.ndarray  # the whitened block
    spectra: np.ndarray
    sums: np.ndarray  # running power, real and imaginary sums, by group
    weights: np.ndarray  # one over the least energy of any window in each group
    lane_weights: np.ndarray  # likewise for eight windows
    outputs: np.ndarray
    scores: np.ndarray  # of each window; zero unless it passed
    winners: np.ndarray  # the CFO range behind each score
    lanes: np.ndarray  # where an instruction leaves its result
    # By group: one channel's peak and total power, their weighted sums over the channels, and runs.
    groups: np.ndarray
    colours: np.ndarray  # for each CFO range
    sub_bands: np.ndarray
    near_dc: np.ndarray  # the powers of the bins where a carrier leak can lie
    wanted: np.ndarray  # for each group: 1 if a window may pass, and 2 if it leads a hot run


_OWN_PEAKS, _OWN_POWERS, _PEAKS, _POWERS, _RUNS = range(5)


class CompiledScan:
    def __init__(self, bank: Bank, channels: int) -> None:
        groups, floats = bank.block // GROUP, 2 * bank.block + _STAGGER
        outputs = aligned_zeros(channels * bank.filters.shape[1], floats)
        # With one range the last filter may overwrite the spectrum, which spares the cache.
        is_used_once = len(bank.filters) == 1 and channels == 1
        scratch = Scratch(
            rows=aligned_zeros(channels, 2 * bank.block).view(np.complex64),
            spectra=outputs[-1:] if is_used_once else aligned_zeros(channels, floats),
            sums=np.zeros((channels, 3, groups + 1)),
            weights=aligned_zeros(channels, groups),
            lane_weights=aligned_zeros(channels, LANES),
            outputs=outputs,
            scores=aligned_zeros(bank.hop),
            winners=np.zeros(bank.hop, np.int32),
            lanes=aligned_zeros(3 * LANES),
            groups=aligned_zeros(_RUNS + 1, groups),
            colours=np.zeros(len(bank.filters)),
            sub_bands=aligned_zeros(SUB_BANDS),
            near_dc=np.zeros(len(bank.leak_bins)),
            wanted=np.zeros(groups, np.uint8),
        )
        self._tables = bank, scratch
        self._scan = dsp.compiled(scan, v.zero_rows(1, 1), 0.0, np.zeros((1, 3)), *self._tables)

    def __call__(self, samples: np.ndarray, threshold: float, hits: np.ndarray) -> Scanned:
        return self._scan(samples, threshold, hits, *self._tables)


@instruction()
def _load_groups(_: Any, rows: Memory, samples: Memory, at: Any, sums: Memory) -> None:
    """Eight groups become rows; `sums` gets their powers, real sums and imaginary sums."""
    parts = []
    for group in range(0, 2 * ROW * LANES, 2 * ROW):
        a, b = ((samples + at + (group + k)).interleaved_row() for k in (0, ROW))
        (rows + at + group).store(a)
        (rows + at + (group + ROW)).store(b)
        parts.append((a.power() + b.power(), a.re + b.re, a.im + b.im))
    for index, kind in enumerate(zip(*parts, strict=True)):
        (sums + LANES * index).store(totals(list(kind)))


@instruction(types.UniTuple(types.float32, 2))
def _weigh(builder: Any, spectrum: Memory, band: Memory, rows: Any) -> tuple[Any, Any]:
    """The spectrum's power weighted by `band`, and unweighted."""

    def term(row: Any) -> list[Reals]:
        power = (spectrum + builder.mul(row, row.type(ROW))).row().power()
        return [power * (band + builder.mul(row, row.type(LANES))).reals(), power]

    weighted, plain = repeat_sum(builder, rows, term, 2)
    return weighted.total(), plain.total()


@instruction()
def _sum_leaves(builder: Any, sums: Memory, spectrum: Memory, leaves: Any) -> None:
    def term(leaf: Any) -> list[Reals]:
        start = spectrum + builder.mul(leaf, leaf.type(2 * SUB_BANDS))
        return [(start + ROW * row).row().power() for row in range(LANES)]

    for row, total in enumerate(repeat_sum(builder, leaves, term, LANES)):
        (sums + LANES * row).store(total)


@fast
def _average_leaves(sub_bands: np.ndarray, spectrum: np.ndarray, leaves: int) -> None:
    _sum_leaves(sub_bands, spectrum, leaves)
    for band in range(SUB_BANDS):
        sub_bands[band] *= np.float32(1 / leaves)


@instruction()
def _measure_groups(
    builder: Any,
    peaks: Memory,
    powers: Memory,
    first: Any,
    outputs: Memory,
    stride: Any,
    rank: Any,
    coming: Memory,
) -> None:
    """The largest and the total of the filters' summed power, in eight groups from `first` on.

    The samples in `coming` are fetched meanwhile, since loading a block would else wait for them.
    """
    at, largest, summed = builder.mul(first, first.type(2 * ROW)), [], []
    for group in range(0, 2 * ROW * LANES, 2 * ROW):

        def term(row: Any, group: int = group) -> list[Reals]:
            place = outputs + at + builder.mul(row, stride) + group
            return [place.row().power(), (place + ROW).row().power()]

        early, late = repeat_sum(builder, rank, term, 2)
        largest.append(early.maximum(late))
        summed.append(early + late)
        (coming + at + group).prefetch()
        (coming + at + group + ROW).prefetch()
    (peaks + first).store(totals(largest, Reals.maximum))
    (powers + first).store(totals(summed))


@instruction(types.int64)
def _keep_best(
    builder: Any,
    best: Memory,
    outputs: Memory,
    stride: Any,
    at: Any,
    steering: Memory,
    shape: Any,
    weights: Memory,
    limit: Any,
) -> Any:
    """Raise `best` to the score of eight windows at one CFO; the lanes where it passes `limit`.

    `shape` is the channels, the antennas and the rank.
    """
    channels, antennas, rank = (builder.extract_value(shape, axis) for axis in range(3))

    def of_channel(channel: Any) -> list[Reals]:
        def of_antenna(antenna: Any) -> list[Reals]:
            first = builder.mul(antenna, rank)
            entry = builder.add(builder.mul(builder.mul(channel, antennas), rank), first)

            def of_filter(row: Any) -> list[Reals]:
                weight = steering + first + first + row + row
                parts = (broadcast(builder, builder.load((weight + k).pointer)) for k in range(2))
                output = (outputs + at + builder.mul(builder.add(entry, row), stride)).row()
                steered = output * Row(*parts)
                return [steered.re, steered.im]

            return [Row(*repeat_sum(builder, rank, of_filter, 2)).power()]

        (power,) = repeat_sum(builder, antennas, of_antenna, 1)
        return [power * (weights + builder.mul(channel, channel.type(LANES))).reals()]

    highest = repeat_sum(builder, channels, of_channel, 1)[0].maximum(best.reals())
    best.store(highest)
    return highest.lanes_above(broadcast(builder, limit))


@separate
def _load(block: np.ndarray, channel: int, scratch: Scratch) -> float:
    """Lay the block out for the FFT, take its running sums, and return its energy."""
    lanes, spectrum, sums = scratch.lanes, scratch.spectra[channel], scratch.sums[channel]
    powers, reals, imaginaries = sums[0, 1:], sums[1, 1:], sums[2, 1:]
    power = re = im = 0.0
    for eight in range(len(block) // (GROUP * LANES)):
        _load_groups(spectrum, block, ROW * GROUP * eight, lanes)
        for k in range(LANES):
            power, re, im = power + lanes[k], re + lanes[LANES + k], im + lanes[ROW + k]
            group = np.uint64(LANES * eight + k)
            powers[group], reals[group], imaginaries[group] = power, re, im
    return power


@fast
def _weigh_groups(weights: np.ndarray, sums: np.ndarray, window: int) -> None:
    """For each group of windows, one over the energy in the groups that all of them cover."""
    inside, floor = max(window // GROUP - 1, 0), BLOCK_FLOOR * sums[0, -1] + ABSOLUTE_FLOOR
    power, re, im = sums[0, 1:], sums[1, 1:], sums[2, 1:]
    later_power, later_re, later_im = power[inside:], re[inside:], im[inside:]
    scale = (1 + MEAN_FLOOR) / max(inside * GROUP, 1)
    for i in range(len(weights)):
        a, b = later_re[i] - re[i], later_im[i] - im[i]
        least = max(later_power[i] - power[i] - (a * a + b * b) * scale, 0.0) + floor
        weights[i] = np.float32(1) / np.float32(least)


@fast
def _energy(block: np.ndarray, sums: np.ndarray, start: int, window: int) -> float:
    """Of one window, about its mean: whole groups from `sums`, and the ends from `block`."""
    stop = start + window
    first = min((start + GROUP - 1) // GROUP, sums.shape[1] - 1)
    last = max(stop // GROUP, first)
    power = sums[0, last] - sums[0, first]
    total = complex(sums[1, last] - sums[1, first], sums[2, last] - sums[2, first])
    for part in (block[start : min(first * GROUP, stop)], block[last * GROUP : stop]):
        for value in part:
            power += v.power(value)
            total += value
    floor = BLOCK_FLOOR * sums[0, -1] + ABSOLUTE_FLOOR
    return max(power - (1 - MEAN_FLOOR) * v.power(total) / window, 0.0) + floor


@fast
def _passing_lanes(
    row: int, channels: int, cfo_range: int, needed: float, bank: Bank, scratch: Scratch
) -> int:
    """Leave eight windows' best scores in `lanes`, by `lane_weights`. Each pass sets a bit."""
    lanes, outputs, steering = scratch.lanes, scratch.outputs, bank.steering[cfo_range]
    shape, passed = (channels, steering.shape[1], steering.shape[2]), 0
    for lane in range(LANES):
        lanes[lane] = 0
    for step in range(len(steering)):
        place, limit = ROW * row, np.float32(needed)
        passed = _keep_best(
            lanes,
            outputs,
            outputs.shape[1],
            place,
            steering[step],
            shape,
            scratch.lane_weights,
            limit,
        )
    return passed


@separate
def _score_group(
    rows: np.ndarray,
    origin: int,
    group: int,
    cfo_range: int,
    needed: float,
    bank: Bank,
    scratch: Scratch,
) -> bool:
    """Record the group's windows that pass, and say whether any did.

    They are scored by the group's least energy first, and only then by their own.
    """
    weights, scores, winners = scratch.lane_weights, scratch.scores, scratch.winners
    any_passed = False
    for row in range(2 * group, 2 * group + 2):
        for channel in range(len(rows)):
            for lane in range(LANES):
                weights[channel, lane] = scratch.weights[channel, group]
        passed = _passing_lanes(row, len(rows), cfo_range, needed, bank, scratch)
        for channel in range(len(rows) if passed else 0):
            for lane in range(LANES):
                if passed >> lane & 1:
                    block, at = rows[channel, origin:], LANES * row + lane
                    weights[channel, lane] = 1 / _energy(
                        block, scratch.sums[channel], at, bank.window
                    )
        passed = passed and _passing_lanes(row, len(rows), cfo_range, needed, bank, scratch)
        for lane in range(LANES if passed else 0):
            at = LANES * row + lane
            if passed >> lane & 1 and scratch.lanes[lane] > scores[at]:
                scores[at], winners[at], any_passed = scratch.lanes[lane], cfo_range, True
    return any_passed


@fast
def _mark_hot_runs(bank: Bank, scratch: Scratch, colour: float) -> None:
    """Set `wanted` to 2 for the loudest group of each run with more power than noise gives."""
    groups, wanted = bank.hop // GROUP, scratch.wanted
    powers, sums = scratch.groups[_POWERS], scratch.groups[_RUNS]
    # A weight leaves out the ends of its windows.
    colour *= bank.window / ((bank.window // GROUP - 1) * GROUP)
    for group in range(groups):
        sums[group] = 0
    for index in range(len(bank.runs)):
        run, limit, hot = bank.runs[index], np.float32(bank.run_limits[index] * colour), 0
        for back in range(bank.runs[index - 1] if index else 0, run):  # on top of the shorter run
            later = sums[back:]
            for group in range(groups - back):
                later[group] += powers[group]
        for group in range(groups):
            hot += sums[group] > limit
        for last in range(groups if hot else 0):
            if sums[last] > limit:
                best = max(last - run + 1, 0)
                for group in range(best + 1, last + 1):
                    best = group if powers[group] > powers[best] else best
                wanted[best] = 2


@separate
def _bound_scores(
    coming: np.ndarray, channels: int, cfo_range: int, bank: Bank, scratch: Scratch
) -> None:
    """Run one range's filters. By Cauchy-Schwarz, their summed power bounds each group's scores."""
    filters, groups = bank.filters[cfo_range], bank.hop // GROUP
    own_peaks, own_powers = scratch.groups[_OWN_PEAKS], scratch.groups[_OWN_POWERS]
    peaks, powers = scratch.groups[_PEAKS], scratch.groups[_POWERS]
    for group in range(groups):
        peaks[group] = powers[group] = 0
    for channel in range(channels):
        outputs, weights = scratch.outputs[channel * len(filters) :], scratch.weights[channel]
        for row in range(len(filters)):
            inverse_of_product(outputs[row], scratch.spectra[channel], filters[row], bank.turns)
        for group in range(0, groups, LANES):
            stride = outputs.shape[1]
            _measure_groups(own_peaks, own_powers, group, outputs, stride, len(filters), coming)
        for group in range(groups):
            peaks[group] += own_peaks[group] * weights[group]
            powers[group] += own_powers[group] * weights[group]


@separate
def _score_range(
    rows: np.ndarray, origin: int, cfo_range: int, threshold: float, bank: Bank, scratch: Scratch
) -> tuple[int, int]:
    """Record the windows that pass in one range of CFO, and give where they start and stop."""
    _bound_scores(rows[0, origin + bank.block :], len(rows), cfo_range, bank, scratch)
    colour, groups = scratch.colours[cfo_range] / len(rows), bank.hop // GROUP
    needed = min(threshold * colour, max(threshold, HIGHEST_THRESHOLD))
    wanted, peaks, least = scratch.wanted, scratch.groups[_PEAKS], np.float32(needed)
    for group in range(groups):
        wanted[group] = peaks[group] > least
    if len(bank.runs):
        _mark_hot_runs(bank, scratch, colour)
    first, stop, count = bank.hop, 0, 0
    for group in range(groups):
        count += wanted[group]
    for group in range(groups if count else 0):
        enough = needed * IN_A_RUN if wanted[group] == 2 else needed
        if wanted[group] and _score_group(rows, origin, group, cfo_range, enough, bank, scratch):
            first, stop = min(first, GROUP * group), GROUP * group + GROUP
    return first, stop


@separate
def _remove_leak(spectrum: np.ndarray, positions: np.ndarray, powers: np.ndarray) -> None:
    for index in range(len(positions)):
        at = positions[index] + positions[index] // LANES * LANES  # of its real part
        powers[index] = v.power(complex(spectrum[at], spectrum[at + LANES]))
    first, stop = leak_bins(powers)
    for index in range(first, stop):
        at = positions[index] + positions[index] // LANES * LANES
        spectrum[at] = spectrum[at + LANES] = 0


@separate
def _transform(channel: int, bank: Bank, scratch: Scratch) -> bool:
    """Take a loaded channel's spectrum, add up its colours, and say whether it needs a filter."""
    spectrum, sums, colours = scratch.spectra[channel], scratch.sums[channel], scratch.colours
    _weigh_groups(scratch.weights[channel, : bank.hop // GROUP], sums, bank.window)
    forward(spectrum, bank.turns)
    of_dc = v.power(complex(spectrum[0], spectrum[LANES])) / bank.block
    spectrum[0] = spectrum[LANES] = 0
    _remove_leak(spectrum, bank.leak_bins, scratch.near_dc)
    bins, level = bank.band.shape[1], (1 - MEAN_FLOOR) * sums[0, -1] - of_dc
    _average_leaves(scratch.sub_bands, spectrum, bins // SUB_BANDS)
    for cfo_range in range(len(colours)):
        weighted, plain = _weigh(spectrum, bank.band[cfo_range], bins // LANES)
        colour = max(weighted / (plain + 1e-30), 1.0)
        colours[cfo_range] = colour + (colours[cfo_range] if channel else 0.0)
        level = max(level, colour * plain / bins)
    is_burst = has_burst(sums[0], bank.burst_groups)
    return is_burst or is_coloured(scratch.sub_bands, level, bank.in_band)


def scan(
    samples: np.ndarray, threshold: float, hits: np.ndarray, bank: Bank, scratch: Scratch
) -> Scanned:
    count, origin, needs_filter = 0, 0, False
    while origin + bank.block <= samples.shape[1] and not needs_filter:
        if is_full(hits, count, bank):
            break
        rows, at, energy = samples, origin, math.inf
        if len(samples) == 1:  # a whole channel alone needs no copy
            energy = _load(samples[0, origin:][: bank.block], 0, scratch)
        if not 0 < energy <= v.LARGEST_POWER:
            rows, at = (
                scratch.rows[: whiten_block(scratch.rows, samples, origin) if energy else 0],
                0,
            )
            for channel in range(len(rows)):
                _load(rows[channel], channel, scratch)
        for channel in range(len(rows)):
            needs_filter |= _transform(channel, bank, scratch)
        first, stop = bank.hop, 0
        for cfo_range in range(len(bank.filters) if len(rows) else 0):
            earliest, latest = _score_range(rows, at, cfo_range, threshold, bank, scratch)
            first, stop = min(first, earliest), max(stop, latest)
        scores, winners = scratch.scores[first:stop], scratch.winners[first:]
        count = add_hits(hits, count, scores, winners, origin + first, bank)
        origin += bank.hop
    return Scanned(count, origin, needs_filter)
