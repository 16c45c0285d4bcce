"""Whether what a fit leaves is the steady white noise that the model assumes.

Each test compares the residual r with one thing that the model lacks. It fires only if that
thing is both beyond chance and large enough to matter. docs/model.md lists them.
"""

import math
from typing import NamedTuple

import numpy as np

from ... import dsp
from ...dsp import DftPlan, dft_plan, fft_size, shared
from ...dsp import vectors as v
from ...waveforms import FULL_BAND, ChipPreamble, Layout, Preamble, resolution
from ._amplifier import AmplifierTables, amplifier_tables, remove_distortion
from ._chance import HARMFUL, NEGLIGIBLE, SURE, mean_limit
from ._doubts import CLIPPING, ECHOES, GAIN_STEP, INTERFERENCE, PHASE_NOISE, UNEVEN
from ._drift import Drift, DriftTables, drift_tables, remove_drift
from ._flaws import (
    judge_compression,
    remove_gain_step,
    remove_image,
    remove_phase_noise,
    sits_on_a_rail,
)
from ._pieces import project

_MOST_BANDS, _FEWEST_BINS = 32, 8
COLOURED = 2.5  # times the usual density; less costs a fit under 0.5 dB
_SINC_TAPS = 5  # after which a path between samples is taken to be cut off
_SINC_TAILS = 1 / (2 * math.pi * _SINC_TAPS) ** 2  # of the signal, over cos²(πf)
_UNFITTED = 8.0  # times the preamble's own skirts, in which the taps are free to be wrong
_MOST_UNFITTED = 0.25  # of the signal: where the skirts are higher, the taps do fit them
_LEAKED = 0.01  # of that, into the next band, since the residual has no taper
_SIDELOBE = 2 / (1.5 * math.pi) ** 2  # of a path's peak: twice a sinc's first sidelobe
_WEAKEST_BURST = 0.04  # of the signal's power; a clean fit leaves less at its worst samples
_PARTS = 8  # whose powers are compared; a long burst covers at least one
_HARMFUL_PART = 2 * HARMFUL  # of the signal, in one part: more than unfitted tails or a flaw leave
_MOST_FOLDED = 1.28  # samples for each bin; a tone between two bins then loses 7 dB
# Of a flaw's energy. Its fit is of the first order, and lacks what spills out of the band.
_LEFT_OF_A_FLAW = 0.5
_SPILT = 6.0  # times what is left of a flaw: a fade in the band spares what an amplifier spills
_IN_ONE_BIN = 0.1  # of what is left, as when a gain step moves the DC
_MOST_SLACK = 0.02  # of the signal; a flaw is no excuse for more


class ResidualTables(NamedTuple):
    echo_filters: np.ndarray  # each antenna's spectrum, with unit energy in time
    edges: np.ndarray  # of the bands, in bins
    in_band: np.ndarray  # True for each band that the preamble fills
    misfit: np.ndarray  # in each band, over the signal's mean density
    width: float  # the delay that the band resolves
    plan: DftPlan
    least_slack: float  # the fraction of the signal that the fit is known to leave
    drift: DriftTables
    amplifier: AmplifierTables


class Fitted(NamedTuple):
    """One channel's fit. The first three arrays cover the preamble, with the CFO removed."""

    wave: np.ndarray
    residual: np.ndarray
    counted: np.ndarray  # each sample's weight in those two: below 1 where traffic reaches it
    taps: np.ndarray  # (antennas, taps), which give `wave`
    taps_delay: int  # of the first tap
    unknowns: float  # in the taps, which is one for each delay that the band resolves
    early: int  # samples by which a path may precede the fit, and so may the traffic that follows
    tails: float  # the energy of paths that the taps are known to cut off
    beside: float  # the energy of a neighbour that the fit found on the unused bins; or 0


class _Slack(NamedTuple):
    """What the radios' flaws may still leave in the residual, once they are taken out."""

    energy: float
    peak: float  # in any four samples


class Verdict(NamedTuple):
    flags: int
    in_band_noise: float  # its density over that of the whole band; 1 unless clearly otherwise
    energy_fraction: float  # that the fit explains
    earlier: int  # samples by which a path that was left out precedes the fit; 0 if none does
    drift: Drift


def _tables(sent: list[Preamble], layout: Layout, hides_cfo: bool) -> ResidualTables:
    preamble = sent[0]  # the antennas share one band
    size = fft_size(layout.length / _MOST_FOLDED)
    bands = int(np.clip(min(layout.length, size) // _FEWEST_BINS, 1, _MOST_BANDS))
    edges = np.arange(bands + 1) * size // bands
    spectra = np.fft.fft([v.folded(each.samples, 0, size) for each in sent]).astype(np.complex128)
    # The slots' spectra add up to a smooth one, whereas the whole preamble's has deep dips.
    # An on-off word's mean is left out, or its one line would be all of the band.
    slots = np.array_split(preamble.samples - preamble.samples.mean(), layout.slots)
    smooth = np.abs(np.fft.fft([v.folded(slot, 0, size) for slot in slots])) ** 2
    power = np.add.reduceat(smooth.sum(axis=0), edges[:-1]) / np.diff(edges)
    misfit = np.full(bands, NEGLIGIBLE)
    if resolution(preamble) < FULL_BAND:  # a full band gives a path between samples sinc tails
        nearest_edge = np.maximum(
            np.abs((edges[:-1] + edges[1:]) / (2 * size) - 0.5) - 0.5 / bands, 0
        )
        misfit += _SINC_TAILS / np.maximum(np.sin(np.pi * nearest_edge) ** 2, _SINC_TAILS / 4)
        spectra *= np.cos(np.pi * np.arange(size) / size) ** 2  # which stops those tails
    in_band = power > 0.5 * np.sum(power**2) / np.sum(power)
    misfit += ~in_band * np.minimum(_UNFITTED * power / power.mean(), _MOST_UNFITTED)
    misfit += (
        _LEAKED
        * np.maximum(np.roll(misfit, 1), np.roll(misfit, -1))
        * (resolution(preamble) >= FULL_BAND)
    )
    if isinstance(preamble, ChipPreamble) and preamble.samples_per_chip == 1:
        in_band[:] = True
    spectra /= np.sqrt(np.mean(np.abs(spectra) ** 2, axis=1, keepdims=True))
    return ResidualTables(
        np.ascontiguousarray(spectra, np.complex64),
        edges,
        in_band,
        misfit,
        resolution(preamble),
        dft_plan(size),
        _MOST_SLACK if hides_cfo else 0.0,
        drift_tables(sent, layout),
        amplifier_tables(sent, layout),
    )


@shared
def _median_in_band(densities: np.ndarray, in_band: np.ndarray) -> float:
    ordered, count = np.empty(len(densities), np.float64), 0
    for band in range(len(densities)):
        if in_band[band]:  # an insertion sort, since numba's own takes seconds to compile
            at, count = count, count + 1
            while at and ordered[at - 1] > densities[band]:
                ordered[at], at = ordered[at - 1], at - 1
            ordered[at] = densities[band]
    return ordered[(count - 1) // 2]


@shared
def _judge_spectrum(
    spectrum: np.ndarray, signal: float, slack: float, length: int, tables: ResidualTables
) -> tuple[int, float]:
    """A band or a single bin that stands out is another signal. Also gives `in_band_noise`."""
    count = len(tables.in_band)
    densities = np.empty(count, np.float64)
    in_band = everywhere = filled = 0.0
    for band in range(count):
        bins = spectrum[tables.edges[band] : tables.edges[band + 1]]
        densities[band] = v.energy(bins) / len(bins)
        in_band += densities[band] * tables.in_band[band]
        everywhere += densities[band]
        filled += tables.in_band[band]
    usual, flags = _median_in_band(densities, tables.in_band), 0
    for_a_band = max(mean_limit(length / count, SURE), COLOURED)
    for_a_tone = (SURE + math.log(length)) * mean_limit(length / 2.0, SURE)
    tone_slack = _IN_ONE_BIN * slack * length
    may_have_tone = v.peak_power(spectrum) > for_a_tone * usual
    for band in range(count):
        expected = usual + signal * tables.misfit[band]
        if densities[band] > for_a_band * expected + slack * count:
            flags = INTERFERENCE
        elif may_have_tone:
            bins = spectrum[tables.edges[band] : tables.edges[band + 1]]
            flags |= INTERFERENCE * (v.peak_power(bins) > for_a_tone * expected + tone_slack)
    ratio = in_band * count / (filled * (everywhere + 1e-30))
    bins_in_band = length * filled / count
    return flags, ratio if abs(ratio - 1) > 0.15 + 4 / math.sqrt(bins_in_band) else 1.0


@shared
def _earlier_path(lags: np.ndarray, variance: float, signal: float, max_delay: int) -> int:
    """One too weak to set the timing may still be within reach, and belong in the taps."""
    if not 0 < max_delay < len(lags) // 2:
        return 0
    before = lags[len(lags) - max_delay :]
    peak = v.peak_power(before)
    least = max((SURE + math.log(max_delay)) * variance, NEGLIGIBLE * signal, _SIDELOBE * peak)
    for at in range(max_delay if peak > least else 0):
        if v.power(before[at]) > least:
            return max_delay - at
    return 0


@shared
def _has_echoes(
    lags: np.ndarray, variance: float, least: float, layout: Layout, tables: ResidualTables
) -> bool:
    """Whether r still correlates with the preamble: at any one delay, or just beyond reach.

    Within reach, the taps end before a path that is not worth the noise of those up to it.
    """
    not_worth_taps = 2 * layout.max_delay / tables.width * variance
    within_reach = v.peak_power(lags[: layout.max_delay + 1]) - not_worth_taps
    peak = max(within_reach, v.peak_power(lags[min(layout.max_delay + 1, len(lags) - 1) :]))
    beyond = v.energy(lags[layout.max_delay + 1 :][: layout.max_delay + 1])
    resolved = max((layout.max_delay + 1) / (2 * tables.width), 1.0)
    is_peak = peak > max((SURE + math.log(layout.length)) * variance, least)
    return is_peak or beyond > max(
        mean_limit(resolved, SURE) * (layout.max_delay + 1) * variance, least * tables.width
    )


@shared
def _has_burst(
    fit: Fitted, noise: float, signal_power: float, slack: float, layout: Layout, width: float
) -> bool:
    """Whether a few samples stand out from the rest of r. The fit's own peaks are weak ones."""
    limit = 4 * max(mean_limit(4, SURE) * 1.5 * noise, _WEAKEST_BURST * signal_power) + slack
    # What came before still echoes in the first prefix, and what follows may come early.
    own = fit.residual[layout.window_start : max(layout.length - fit.early, layout.length // 2)]
    loudest = v.loudest_four(own)
    if not limit < loudest < 2 * signal_power * (width + fit.early * (layout.prefix > 0)):
        return loudest > limit
    if width < FULL_BAND and not layout.prefix:
        # Sinc tails peak too, but only at the edges of the band, which [1, 2, 1] / 3 stops.
        smooth = v.scaled(own[2:], 1 / 3 + 0j)
        v.add_scaled(smooth, own[1:], 2 / 3 + 0j)
        v.add_scaled(smooth, own, 1 / 3 + 0j)
        loudest = v.loudest_four(smooth)
    elif layout.prefix:
        # The step from one symbol to the next lies outside the band, where the taps are unknown.
        edge = max(2 * width, _SINC_TAPS) + fit.early
        loudest, count = 0.0, max(layout.body - int(edge), layout.body // 2)
        for slot in range(layout.slots):
            loudest = max(loudest, v.loudest_four(own[slot * layout.slot_len :][:count]))
    return loudest > limit


@shared
def _is_uneven(fit: Fitted, signal: float, slack: float, width: float) -> bool:
    """Whether r is far louder in one part of the preamble than in another, as under a long burst.

    Only parts that hold the preamble are compared, since a misfit leaves the guards quiet too.
    """
    length, quietest, loudest = len(fit.wave), math.inf, 0.0
    if length < _PARTS * _FEWEST_BINS * width:
        return False
    if v.energy(fit.residual) < _HARMFUL_PART * signal:
        return False
    for index in range(_PARTS):
        part = slice(index * length // _PARTS, (index + 1) * length // _PARTS)
        if v.energy(fit.wave[part]) > signal / _PARTS / 4:
            energy = v.energy(fit.residual[part]) * length / (v.energy(fit.counted[part]) + 1e-30)
            quietest, loudest = min(quietest, energy), max(loudest, energy)
    by_chance = mean_limit(length / _PARTS / width, SURE) ** 2  # one is so high and one so low
    # In a full band, the tails of paths between samples can gather in one part.
    harmful = _MOST_SLACK if width < FULL_BAND else _HARMFUL_PART
    least = _PARTS * (harmful * signal + slack)
    return loudest > max(COLOURED, by_chance) * quietest + least


@shared
def _other_signals(
    fit: Fitted,
    signal: float,
    slack: _Slack,
    layout: Layout,
    tables: ResidualTables,
) -> Verdict:
    """Test for a burst, a band, a tone and an echo. The verdict has no fraction or clock yet."""
    residual = fit.residual
    power, noise = signal / layout.length, v.energy(residual) / layout.length
    flags = INTERFERENCE * _has_burst(fit, noise, power, slack.peak, layout, tables.width)
    flags |= INTERFERENCE * (fit.beside > _SPILT * slack.energy)
    flags |= UNEVEN * _is_uneven(fit, signal, slack.energy, tables.width)
    spectrum = v.dft(v.folded(residual, 0, tables.plan.size), tables.plan)
    bins, earlier = min(layout.length, len(spectrum)), 0
    in_spectrum, in_band_noise = _judge_spectrum(spectrum, signal, slack.energy, bins, tables)
    least_echo = HARMFUL / 2 * signal + slack.energy  # it adds 0.2% of its delay² to a spread
    for antenna in range(len(tables.echo_filters)):
        lags = v.inverse_dft(v.times_conjugate(spectrum, tables.echo_filters[antenna]), tables.plan)
        variance = v.energy(lags) / bins
        flags |= ECHOES * _has_echoes(lags, variance, least_echo, layout, tables)
        earlier = max(earlier, _earlier_path(lags, variance, signal, layout.max_delay))
    return Verdict(flags | in_spectrum, in_band_noise, 0.0, earlier, Drift(0, 0.0, 0, 0))


@shared
def _remove_flaws(
    fit: Fitted, cfo: float, noise: float, signal: float, tables: ResidualTables
) -> tuple[int, Drift]:
    """Take those out of the residual that are quick to fit. Return their doubts and the drift."""
    fitted, residual, antennas = fit.wave, fit.residual, len(tables.echo_filters)
    pieces, taps = project(fitted, residual), fit.unknowns * tables.width
    has_stepped, flags = remove_gain_step(fitted, residual, pieces, noise, taps, antennas)
    if has_stepped:
        pieces = project(fitted, residual)
    if not has_stepped and not fit.tails:  # either leaves its own misfit at the peaks
        flags |= judge_compression(fitted, residual, noise, signal)
    drift = remove_drift(fitted, residual, noise, signal, tables.drift)
    flags |= remove_phase_noise(fitted, residual, pieces, noise, signal, antennas)
    flags |= remove_image(fitted, residual, cfo, noise, signal)
    if drift.flags and drift.slip:  # the two sides of a slip differ in gain and phase as well
        flags &= ~(GAIN_STEP | PHASE_NOISE)
    return flags | drift.flags, drift


@shared
def _slack(flaws: np.ndarray, fit: Fitted, antennas: int) -> _Slack:
    """Several antennas' taps take up much of a flaw, and then its own fit leaves more behind."""
    left = _LEFT_OF_A_FLAW * antennas
    energy = min(left * v.energy(flaws), _MOST_SLACK * v.energy(fit.wave))
    peak = min(4 * left * v.loudest_four(flaws), v.loudest_four(fit.wave) / 4)
    # A sinc's further sidelobes hold less than twice what the first ones that are cut off do.
    return _Slack(energy + 3 * fit.tails, peak)


@shared
def _with_own_residual(fit: Fitted) -> Fitted:
    """Return the fit with a copy of its residual, which the tests may then change."""
    return Fitted(
        fit.wave,
        v.copied(fit.residual),
        fit.counted,
        fit.taps,
        fit.taps_delay,
        fit.unknowns,
        fit.early,
        fit.tails,
        fit.beside,
    )


def _judge(
    given: Fitted, cfo: float, received: np.ndarray, layout: Layout, tables: ResidualTables
) -> Verdict:
    signal, noise = v.energy(given.wave) + 1e-30, v.energy(given.residual) / layout.length
    if noise * layout.length < NEGLIGIBLE * signal:  # a clean constant envelope has rails too
        return Verdict(0, 1.0, 1.0, 0, Drift(0, 0.0, 0, 0))
    fit = _with_own_residual(given)
    flags, drift = _remove_flaws(fit, cfo, noise, signal, tables)
    flags |= CLIPPING * sits_on_a_rail(received)
    known = tables.least_slack * signal
    others = _other_signals(fit, signal, _Slack(known, known / 4), layout, tables)
    if others.flags:  # the amplifier takes several FFTs, and matters only if something is left
        clipping = remove_distortion(
            fit.wave, fit.residual, fit.taps, fit.taps_delay, fit.counted, tables.amplifier
        )
        if not fit.tails and not flags & GAIN_STEP:  # what either leaves resembles compression
            flags |= clipping
        slack = _slack(v.difference(given.residual, fit.residual), fit, len(tables.echo_filters))
        if slack.energy > known:
            others = _other_signals(fit, signal, slack, layout, tables)
    flags |= others.flags
    if flags & (ECHOES | INTERFERENCE) and 2 * v.energy(fit.residual) > noise * layout.length:
        flags &= ~(GAIN_STEP | PHASE_NOISE)  # those are then only the part of it that matches
    if flags & GAIN_STEP:  # the noise may have stepped too, or not
        flags &= ~UNEVEN
    fraction = signal / (signal + noise * layout.length)
    return Verdict(flags, others.in_band_noise, fraction, others.earlier, drift)


class ResidualTest:
    def __init__(
        self, sent: list[Preamble], layout: Layout, hides_cfo: bool, compiled: bool
    ) -> None:
        """A preamble that `hides_cfo` is fitted at a rough one, which leaves a misfit."""
        self._tables, self._judge, none = (
            (layout, _tables(sent, layout, hides_cfo)),
            _judge,
            v.zeros(0),
        )
        if compiled:
            example = Fitted(none, none, none, v.zero_rows(1, 1), 0, 0.0, 0, 0.0, 0.0)
            self._judge = dsp.compiled(_judge, example, 0.0, none, *self._tables)

    def judge(self, fit: Fitted, cfo: float, received: np.ndarray) -> Verdict:
        """Fit the radios' flaws to the residual, and test what they leave.

        `received` is one preamble's window as the converter gave it.
        """
        return self._judge(fit, cfo, received, *self._tables)
