"""The compiled first stage. _scan.py holds its reference and says what it computes."""

from typing import Any, NamedTuple

import numpy as np
from numba import types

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
    totals,
)
from ._bank import SUB_BANDS, Bank
from ._scan import (
    ABSOLUTE_FLOOR,
    BLOCK_FLOOR,
    HIGHEST_THRESHOLD,
    IN_A_RUN,
    MEAN_FLOOR,
    Hit,
    add_to_clusters,
    has_burst,
    is_coloured,
    keep_all_but_sidelobes,
)

_STAGGER = 80  # floats between the filters' outputs, so that they fall in different cache sets


class Scratch(NamedTuple):
    spectrum: np.ndarray
    outputs: np.ndarray  # of each filter
    sums: np.ndarray  # running power, real and imaginary sums, by group
    bounds: np.ndarray  # the least energy of any window in each group
    scores: np.ndarray  # of each window; zero unless it passed
    winners: np.ndarray  # the hypothesis behind each score
    lanes: np.ndarray  # where an instruction leaves its result
    group_powers: np.ndarray  # of all filters' outputs
    group_peaks: np.ndarray  # of their summed power
    sub_bands: np.ndarray
    run_sums: np.ndarray
    wanted: np.ndarray  # for each group: 1 if a window may pass, and 2 if it leads a hot run


def make_scratch(bank: Bank) -> Scratch:
    groups = bank.block // GROUP
    outputs = aligned_zeros(bank.filters.shape[1], 2 * bank.block + _STAGGER)
    # With one hypothesis the last filter may overwrite the spectrum, which spares the cache.
    shared = len(bank.filters) == 1
    return Scratch(
        outputs[-1, : 2 * bank.block] if shared else aligned_zeros(2 * bank.block),
        outputs,
        np.zeros((3, groups + 1)),
        aligned_zeros(groups),
        aligned_zeros(bank.hop),
        np.zeros(bank.hop, np.int32),
        aligned_zeros(3 * LANES),
        aligned_zeros(groups),
        aligned_zeros(groups),
        aligned_zeros(SUB_BANDS),
        aligned_zeros(groups),
        np.zeros(groups, np.uint8),
    )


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
    rank: Any,
    at: Any,
    steering: Memory,
    start: Any,
    limit: Any,
) -> Any:
    """Raise `best` to the power of one coherent sum; the lanes where it passes `limit`."""

    def term(row: Any) -> list[Reals]:
        weight = steering + start + row + row
        parts = (broadcast(builder, builder.load((weight + k).pointer)) for k in range(2))
        turned = (outputs + at + builder.mul(row, stride)).row() * Row(*parts)
        return [turned.re, turned.im]

    highest = Row(*repeat_sum(builder, rank, term, 2)).power().maximum(best.reals())
    best.store(highest)
    return highest.lanes_above(broadcast(builder, limit))


@fast
def _load(block: np.ndarray, scratch: Scratch) -> float:
    """Lay the block out for the FFT, take its running sums, and return its energy."""
    lanes, spectrum = scratch.lanes, scratch.spectrum
    powers, reals, imaginaries = scratch.sums[0, 1:], scratch.sums[1, 1:], scratch.sums[2, 1:]
    power = re = im = 0.0
    for eight in range(len(block) // (GROUP * LANES)):
        _load_groups(spectrum, block, ROW * GROUP * eight, lanes)
        for k in range(LANES):
            power, re, im = power + lanes[k], re + lanes[LANES + k], im + lanes[ROW + k]
            group = np.uint64(LANES * eight + k)
            powers[group], reals[group], imaginaries[group] = power, re, im
    return power


@fast
def _least_energies(bounds: np.ndarray, sums: np.ndarray, window: int, floor: float) -> None:
    """For each group of windows, the energy in the groups that all of them cover."""
    inside = max(window // GROUP - 1, 0)
    power, re, im = sums[0, 1:], sums[1, 1:], sums[2, 1:]
    later_power, later_re, later_im = power[inside:], re[inside:], im[inside:]
    scale = (1 + MEAN_FLOOR) / max(inside * GROUP, 1)
    for i in range(len(bounds)):
        a, b = later_re[i] - re[i], later_im[i] - im[i]
        bounds[i] = max(later_power[i] - power[i] - (a * a + b * b) * scale, 0.0) + floor


@fast
def _energy(block: np.ndarray, sums: np.ndarray, start: int, window: int) -> float:
    """Of one window, about its mean: whole groups from `sums`, and the ends from `block`."""
    stop = start + window
    first = min((start + GROUP - 1) // GROUP, len(block) // GROUP)
    last = max(stop // GROUP, first)
    power = sums[0, last] - sums[0, first]
    total = complex(sums[1, last] - sums[1, first], sums[2, last] - sums[2, first])
    for part in (block[start : min(first * GROUP, stop)], block[last * GROUP : stop]):
        for value in part:
            power += v.power(value)
            total += value
    return power - (1 - MEAN_FLOOR) * v.power(total) / window


@fast
def _score_group(
    block: np.ndarray,
    bank: Bank,
    scratch: Scratch,
    hypothesis: int,
    group: int,
    share: float,
    floor: float,
) -> bool:
    """Record the group's windows that pass, and say whether any did."""
    outputs, lanes, scores, winners = (
        scratch.outputs,
        scratch.lanes,
        scratch.scores,
        scratch.winners,
    )
    steering, (rank, stride) = bank.steering[hypothesis], outputs.shape
    limit, any_passed = scratch.bounds[group] * np.float32(share), False
    for row in range(2 * group, 2 * group + 2):
        for lane in range(LANES):
            lanes[lane] = 0
        passed = 0
        for start in range(0, 2 * steering.size, 2 * rank):
            passed = _keep_best(lanes, outputs, stride, rank, ROW * row, steering, start, limit)
        for lane in range(LANES if passed else 0):
            if passed >> lane & 1:
                at = LANES * row + lane
                energy = max(_energy(block, scratch.sums, at, bank.window), 0.0) + floor
                if lanes[lane] > energy * max(share, scores[at]):
                    scores[at], winners[at], any_passed = lanes[lane] / energy, hypothesis, True
    return any_passed


@fast
def _mark_hot_runs(bank: Bank, scratch: Scratch, colour: float) -> None:
    """Set `wanted` to 2 for the loudest group of each run with more power than noise gives."""
    groups, bounds, wanted, sums = (
        bank.hop // GROUP,
        scratch.bounds,
        scratch.wanted,
        scratch.run_sums,
    )
    # A bound leaves out the ends of its windows.
    colour *= bank.window / ((bank.window // GROUP - 1) * GROUP)
    for group in range(groups):
        sums[group] = 0
    for index in range(len(bank.runs)):
        run, limit, hot = bank.runs[index], np.float32(bank.run_limits[index] * colour), 0
        for back in range(bank.runs[index - 1] if index else 0, run):  # on top of the shorter run
            later, powers = sums[back:], scratch.group_powers
            for group in range(groups - back):
                later[group] += powers[group]
        for group in range(groups):
            hot += sums[group] > limit * bounds[group]
        for last in range(groups if hot else 0):
            if sums[last] > limit * bounds[last]:
                best, powers = max(last - run + 1, 0), scratch.group_powers
                for group in range(best + 1, last + 1):
                    best = group if powers[group] > powers[best] else best
                wanted[best] = 2


@fast
def _score(
    block: np.ndarray,
    bank: Bank,
    scratch: Scratch,
    hypothesis: int,
    share: float,
    colour: float,
    floor: float,
) -> tuple[int, int]:
    """Record the windows that pass, and give their range. By Cauchy-Schwarz, few need a sum."""
    outputs, bounds, wanted, powers = (
        scratch.outputs,
        scratch.bounds,
        scratch.wanted,
        scratch.group_powers,
    )
    (rank, stride), groups = outputs.shape, bank.hop // GROUP
    peaks, coming, least = scratch.group_peaks, block[bank.block :], np.float32(share)
    for group in range(0, groups, LANES):
        _measure_groups(peaks, powers, group, outputs, stride, rank, coming)
    for group in range(groups):
        wanted[group] = peaks[group] > bounds[group] * least
    if len(bank.runs):
        _mark_hot_runs(bank, scratch, colour)
    first, last, count = bank.hop, 0, 0
    for group in range(groups):
        count += wanted[group]
    for group in range(groups if count else 0):
        needed = share * IN_A_RUN if wanted[group] == 2 else share
        if wanted[group] and _score_group(block, bank, scratch, hypothesis, group, needed, floor):
            first, last = min(first, GROUP * group), GROUP * group + GROUP - 1
    return first, last


@fast
def _score_block(
    block: np.ndarray, bank: Bank, scratch: Scratch, share: float, floor: float
) -> tuple[int, int, float]:
    """Try every hypothesis on a loaded block.

    Gives the first and last window that passed, and the noise density that the scores assumed.
    """
    spectrum = scratch.spectrum
    _least_energies(scratch.bounds[: bank.hop // GROUP], scratch.sums, bank.window, floor)
    forward(spectrum, bank.turns)
    of_dc = (np.float64(spectrum[0]) ** 2 + np.float64(spectrum[LANES]) ** 2) / bank.block
    spectrum[0] = spectrum[LANES] = 0
    bins, energy = bank.band.shape[1], scratch.sums[0, -1]
    _average_leaves(scratch.sub_bands, spectrum, bins // SUB_BANDS)
    level = energy - of_dc - MEAN_FLOOR * energy
    first, last = bank.hop, 0
    for hypothesis in range(len(bank.filters)):
        weighted, plain = _weigh(spectrum, bank.band[hypothesis], bins // LANES)
        colour = max(weighted / (plain + 1e-30), 1.0)
        level = max(level, colour * plain / bins)
        for row in range(len(scratch.outputs)):
            matched = bank.filters[hypothesis, row]
            inverse_of_product(scratch.outputs[row], spectrum, matched, bank.turns)
        needed = min(share * colour, max(share, HIGHEST_THRESHOLD))
        earliest, latest = _score(block, bank, scratch, hypothesis, needed, colour, floor)
        first, last = min(first, earliest), max(last, latest)
    return first, last, level


@fast
def _collect(
    cluster: list[Hit], scratch: Scratch, origin: int, first: int, last: int, reach: int
) -> None:
    """Turn the scores from `first` to `last` into hits, and clear them for the next block."""
    scores, winners = scratch.scores, scratch.winners
    for at in range(first, last + 1):
        if scores[at] > 0:
            # The additions widen both to the types in `cluster`.
            add_to_clusters(
                cluster, Hit(origin + at, scores[at] + 0.0, winners[at] + 0, False), reach
            )
            scores[at] = 0


def scan(
    samples: np.ndarray, bank: Bank, share: float, scratch: Scratch
) -> tuple[list[Hit], list[int]]:
    coloured = [0 for _ in range(0)]
    found = [Hit(0, 0.0, 0, False) for _ in range(0)]  # empty, with a type that numba can see
    for origin in range(0, len(samples) - bank.block + 1, bank.hop):
        block = samples[origin : origin + bank.block]
        energy = _load(block, scratch)
        if not energy <= v.LARGEST_POWER:
            block = v.copied(block)
            v.blank_above(block, v.LARGEST_POWER)
            energy = _load(block, scratch)
        if energy == 0:
            continue
        floor = BLOCK_FLOOR * energy + ABSOLUTE_FLOOR
        first, last, level = _score_block(block, bank, scratch, share, floor)
        if is_coloured(scratch.sub_bands, level, bank.in_band) or has_burst(
            scratch.sums[0], bank.burst_groups
        ):
            coloured.append(origin)
        if first <= last:
            cluster = [Hit(0, 0.0, 0, False) for _ in range(0)]
            _collect(cluster, scratch, origin, first, last, bank.reach)
            keep_all_but_sidelobes(found, cluster, bank.window)
    return found, coloured
