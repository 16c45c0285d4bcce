"""Whether the pilots are too sparse for the channel, and the step that would do.

What aliases fits the pilots as well as the truth does, so a preamble or the data must tell. The
data's values are not known, but their power follows |H|². Places that hold no signal are left out,
so a grid need not be fully loaded.
"""

import math

import numpy as np

from ..waveforms import PilotGrid
from ._delays import EARLY_SHARE
from ._frame_filter import FrameFit
from ._learner import Learnt
from ._pattern import usual_step
from ._preamble_check import KnownResponse, Mismatch
from ._tiles import Tiling

_HEARD = 4.0  # times the noise, which an empty place passes once in 50
_FASTEST = 0.35  # cycles of Doppler between pilot symbols; beyond it, aliases fit as the truth does
_ADVISED = 0.25  # likewise, with room to spare
_LOG_ODDS = 9.0  # against a false warning, which then comes once in 8000
_HARMFUL = 2e-3  # of the channel's power, for what the pilots miss
_UNFITTED = 0.03  # of the pilots' power; an amplifier's distortion repeats too, but is weaker
_COPIED = 0.1  # of the fit's own ripple at a delay, which a line there must exceed
_RUN = 4  # symbols over which a ripple is summed before it can turn
_MOST_SYMBOLS = 256
_FEWEST_SYMBOLS = 7  # in which motion that goes on can be told from a burst
# On a flat channel, the largest quarter of the changes in power holds 3/4 of their mean square. So
# the Doppler may be this many times what the rest shows.
_TRIMMED = 2.0
_FADED = 0.05  # of the mean power; fast motion raises the noise, and would hide what is below that
_JUMP = 3.0  # times the median step in level from one symbol to the next
_SAFE_SHARE = 0.6  # of the delays that the pilots tell apart; a shorter echo is never the cause
_EDGE = 0.05  # of those delays: how far before their end an echo begins to go unfitted
_TOO_SPARSE = "the pilots are too sparse for this channel: "


def sparseness_by_preamble(
    grid: PilotGrid, learnt: Learnt, fit: FrameFit, known: KnownResponse, mismatch: Mismatch
) -> str | None:
    """Return a warning if the estimate errs between the pilots, and the preamble shows why."""
    spacing = learnt.delays.spacing
    harm, safe_share = mismatch.between, _SAFE_SHARE
    if harm < max(fit.noise, known.error):
        # An echo at the very end of the delays is not even fitted, and passes for noise.
        harm, safe_share = min(fit.noise, mismatch.on), 1 - EARLY_SHARE - _EDGE
    if harm < known.error or not 1 < spacing < learnt.delays.points:
        return None
    band = known.response[np.arange(grid.carriers[0], grid.carriers[-1] + 1) + grid.fft_len // 2]
    level = float(np.mean(np.abs(band) ** 2))
    if harm < _HARMFUL * level:
        return None
    harm = min(harm, level / 2)  # an alias can err by more than the whole channel's power
    # The last delay after which so much arrives that it could be the cause.
    taper = np.hanning(len(band) + 2)[1:-1]
    profile = (
        np.abs(np.fft.ifft(band * taper, 4 * len(band))) ** 2 * 4 * len(band) / (taper @ taper)
    )
    floor = np.partition(profile, len(profile) // 2)[len(profile) // 2] / math.log(2)  # the median
    later = np.cumsum((profile - floor)[: len(profile) // 2][::-1])[::-1]
    delay = np.count_nonzero(later > harm / 4 + known.error) / len(profile)
    # The taper widens a path by about one cell of delay on either side.
    if delay - 1 / len(band) < safe_share / spacing:
        return None
    return _TOO_SPARSE + _long_echoes(delay, spacing)


def _long_echoes(delay: float, spacing: int) -> str:
    """Return the cause and the advice, for an echo that is `delay` FFT lengths late."""
    step = max(min(int((1 - EARLY_SHARE) * 0.9 / (delay + 1e-9)), spacing * 2 // 3), 1)
    return f"its echoes are longer than they can resolve; lower carrier_step to {step}"


def sparseness(
    tiling: Tiling,
    learnt: Learnt,
    fit: FrameFit,
    frame: np.ndarray,
    error: np.ndarray,
    is_clean: np.ndarray,
    seeks_echoes: bool,
) -> str | None:
    """Return a warning, by the pilots and by the data of the symbols that are clean.

    `error` is the fit's own idea of its error's power.
    """
    data = (tiling.grid.data & is_clean[:, None])[:_MOST_SYMBOLS]
    power = _powers(frame)
    is_heard = data & (power > _HEARD * fit.noise)
    cause = _too_fast(tiling, learnt, power, is_heard)
    cause = cause or _echoes_move_unseen(tiling, learnt, fit)
    spacing = learnt.delays.spacing
    if not cause and seeks_echoes and 1 < spacing < learnt.delays.points and data.any():
        expected = np.abs(fit.response[:_MOST_SYMBOLS]).astype(float) ** 2 + fit.noise
        least = max(4 * np.mean(error[:_MOST_SYMBOLS][data]) / np.mean(expected[data]), _HARMFUL)
        is_clear = is_heard & (expected > 2 * _HEARD * fit.noise)
        delay = _unfitted_ripple(power, expected, is_clear, spacing, least)
        if delay or _leaves_channel(tiling, fit, frame):
            cause = _long_echoes(max(delay, _longest_ripple(power, data)), spacing)
    return cause and _TOO_SPARSE + cause


def sparseness_by_data(
    tiling: Tiling, learnt: Learnt, fit: FrameFit, frame: np.ndarray
) -> str | None:
    """Return a warning if the data's power changes faster than the pilots can follow.

    Such motion aliases, and disturbs the frame as a burst would. But unlike a burst, it goes on.
    """
    symbols, power = tiling.pattern.symbols, _powers(frame)
    gap = int(np.diff(symbols).max()) if len(symbols) > 1 else len(power)
    data = tiling.grid.data[:_MOST_SYMBOLS]
    if gap < 2 or len(power) < _FEWEST_SYMBOLS or not data.any():
        return None
    level = power[data].mean()
    is_heard = data & (power > min(_HEARD * fit.noise, _FADED * level))
    lasting = _doppler_in(power, is_heard, 1, without_largest=True)
    doppler = min(_doppler_in(power, is_heard, 1), _TRIMMED * lasting)
    # A change in what is sent would neither move the pilots nor spread between carriers.
    spreads = fit.noise > (math.pi * doppler) ** 2 / 6 * level / 4
    if doppler * gap < _FASTEST or not (spreads or learnt.motion.spread * gap > _FASTEST / 3):
        return None
    return _TOO_SPARSE + _fast_motion(doppler, gap)


def _powers(frame: np.ndarray) -> np.ndarray:
    return np.nan_to_num(np.abs(frame[:_MOST_SYMBOLS]).astype(float) ** 2, posinf=0)


def _fast_motion(doppler: float, gap: int) -> str:
    step = max(min(int(_ADVISED / doppler), gap // 2), 1)
    return f"it changes too fast between pilot symbols; lower symbol_step to {step}"


def _without_steps(power: np.ndarray, is_heard: np.ndarray) -> np.ndarray:
    """Return the powers without any jump in the level of all carriers, as an AGC makes."""
    is_known = is_heard[1:] & is_heard[:-1]
    after, before = (np.sum(each * is_known, axis=1) + 1e-300 for each in (power[1:], power[:-1]))
    steps = np.log(after / before)
    jumps = np.where(np.abs(steps) > _JUMP * np.median(np.abs(steps)), steps, 0)
    return power * np.exp(-np.cumsum(np.append(0, jumps)))[:, None]


def _too_fast(
    tiling: Tiling, learnt: Learnt, power: np.ndarray, is_heard: np.ndarray
) -> str | None:
    symbols = tiling.pattern.symbols
    if len(symbols) > 1:
        gap = int(np.diff(symbols).max())
        is_fast = learnt.motion.sure_spread * gap > _FASTEST
    else:
        gap = len(power)
        power = _without_steps(power, is_heard) if gap > 1 else power
        is_fast = gap > 1 and _doppler_in(power, is_heard, gap // 2) * gap > _FASTEST / 4
    if not is_fast:
        return None
    if gap == 1:
        return "it changes too fast even for a pilot in every symbol; use a shorter FFT"
    return _fast_motion(max(_doppler_in(power, is_heard, 1), learnt.motion.spread, 1e-9), gap)


def _echoes_move_unseen(tiling: Tiling, learnt: Learnt, fit: FrameFit) -> str | None:
    """Return a cause if only the training symbols resolve the echoes, and those move in between.

    That is the case for Wi-Fi's four pilots. In m symbols, a path changes by (2π·spread·m)² / 2 of
    its power.
    """
    pattern, paths = tiling.pattern, learnt.statistics.paths
    is_dense = 2 * pattern.counts > pattern.counts.max()
    if is_dense.all() or not learnt.motion.sure_spread:
        return None
    spacing = usual_step(pattern.carriers[pattern.magnitudes[~is_dense].any(axis=0)])
    lag = np.abs(pattern.symbols[~is_dense, None] - pattern.symbols[is_dense]).min(axis=1).max()
    first = paths.delays[paths.powers > paths.powers.max() / 10].min()
    is_beyond = (paths.delays - first) * spacing > 1 - EARLY_SHARE
    change = min((2 * math.pi * learnt.motion.sure_spread * lag) ** 2 / 2, 1)
    harm = change * paths.powers[is_beyond].sum()
    if harm < max(fit.noise, _HARMFUL * paths.powers.sum()):
        return None
    delay = np.average(paths.delays[is_beyond] - first, weights=paths.powers[is_beyond])
    return _long_echoes(float(delay), spacing)


def _doppler_in(
    power: np.ndarray, is_heard: np.ndarray, lag: int, without_largest: bool = False
) -> float:
    """The spread in cycles a symbol that the data's power shows; 0 if it is within chance.

    In Rayleigh fading, that power's change over the lag has the variance 2·(1 - J0²) ≈
    (2π·spread·lag)² times its squared mean. The product on two neighbouring carriers leaves out the
    data's own.
    """
    change, is_known = power[lag:] - power[:-lag], is_heard[lag:] & is_heard[:-lag]
    products, is_known = change[:, 1:] * change[:, :-1], is_known[:, 1:] & is_known[:, :-1]
    if without_largest:  # the edges of a burst or of a step
        means = np.sum(products * is_known, axis=1) / np.maximum(is_known.sum(axis=1), 1)
        is_known[np.argsort(means)[-max(len(means) // 4, 2) :]] = False
    products = products[is_known]
    if len(products) < 2 or products.mean() < math.sqrt(
        2 * _LOG_ODDS * products.var() / len(products)
    ):
        return 0.0
    return math.sqrt(products.mean()) / power[is_heard].mean() / (2 * math.pi * lag)


def _ripples(values: np.ndarray, is_used: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """Delays in FFT lengths, the power of the ripple at each, and how many that averages."""
    means = np.sum(values * is_used, axis=1) / np.maximum(is_used.sum(axis=1), 1)
    starts = np.arange(0, len(values), _RUN)
    runs = np.add.reduceat((values - means[:, None]) * is_used, starts)
    counts = np.add.reduceat(is_used.sum(axis=1), starts).astype(float)
    spectrum = np.sum(np.abs(np.fft.rfft(runs, 2 * values.shape[1])) ** 2, axis=0)
    independent = np.sum(counts) ** 2 / max(np.sum(counts**2), 1)
    return (
        np.fft.rfftfreq(2 * values.shape[1], 1.0),
        spectrum / max(np.sum(counts**2), 1),
        max(int(independent), 1),
    )


def _chance(count: int, places: int) -> float:
    """The mean of `count` powers passes this many times its median at none of so many places."""
    from scipy.special import gammainccinv

    return float(gammainccinv(count, math.exp(-_LOG_ODDS) / places) / gammainccinv(count, 0.5))


def _running_median(values: np.ndarray, side: int) -> np.ndarray:
    """SciPy 1.15's `median_filter` corrupts memory on such an array."""
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(values, side, "reflect"), 2 * side + 1
    )
    at = np.arange(0, len(values), max(side // 8, 1))
    return np.interp(np.arange(len(values)), at, np.median(windows[at], axis=1))


def _unfitted_ripple(
    power: np.ndarray, expected: np.ndarray, is_used: np.ndarray, spacing: int, least: float
) -> float:
    """The delay of an echo that the data show and the fit lacks, in FFT lengths, or else 0.

    An echo with a fraction e of the power leaves a ripple whose line has about that power.
    """
    if is_used.sum() < 64:
        return 0.0
    delays, lines, count = _ripples(np.log(np.maximum(power / expected, 1e-3)), is_used)
    # Steps in the data's power, from one allocation to the next, raise a smooth floor.
    width = 64 * power.shape[1] // int(is_used.any(axis=0).sum())
    floor = _running_median(lines, min(width, len(lines)) // 2)
    is_line = (lines > 1.5 * _chance(count, len(lines)) * floor) & (lines > least)
    is_line &= delays > EARLY_SHARE / spacing
    # The noise counts for more in a fade, which leaves a faint copy of the fit's own ripples.
    is_line &= lines > _COPIED * _ripples(np.log(expected + 1e-300), is_used)[1]
    return float(delays[is_line & (lines > 0.25 * lines[is_line].max(initial=0))].max(initial=0))


def _longest_ripple(power: np.ndarray, is_used: np.ndarray) -> float:
    """The longest delay between two paths that the data show, in FFT lengths."""
    delays, lines, count = _ripples(power, is_used)
    floor = np.median(lines[len(lines) // 2 :])
    return float(
        delays[lines > max(_chance(count, len(lines)) * floor, 0.02 * lines.max())].max(initial=0)
    )


def _leaves_channel(tiling: Tiling, fit: FrameFit, frame: np.ndarray) -> bool:
    """Whether echoes fill all delays, so that the fit uses up the pilots or takes them for noise.

    Unlike noise, they are the same in the next symbol of a comb.
    """
    tile, own = tiling.tiles[0], fit.fits[0]
    pilot_power = np.mean(np.abs(frame[tiling.grid.values != 0]) ** 2)
    comb = tile.pattern.combs[0]
    if (
        len(own.modes[0]) >= len(tile.pattern.carriers)
        and own.unknowns > 0.75 * tile.pattern.pilots
    ):
        return bool(pilot_power > _HEARD * fit.noise)
    left = comb.of(own.residual)
    energy, count = np.sum(np.abs(left) ** 2) + 1e-300, left[1:].size
    repeated = abs(np.vdot(left[:-1], left[1:])) / energy
    is_sure = count and repeated > max(math.sqrt(_LOG_ODDS / count), 0.4)
    return bool(is_sure and repeated * energy / left.size > _UNFITTED * pilot_power)
