"""A quick estimate of an OfdmPreamble whose timing, CFO and DC are known from earlier repeats."""

import math

import numpy as np

from ...dsp import shared
from ...dsp import vectors as v
from ...waveforms import Layout
from ._carriers import (
    Symbols,
    demodulate,
    fit_channel,
)
from ._fit import Estimate, pivoted
from ._short_channel import (
    CAUSAL_START,
    USUAL_START,
    from_offset,
)
from ._tables import OfdmTables


@shared
def _turn_between_symbols(
    symbols: Symbols, response: np.ndarray, layout: Layout, tables: OfdmTables
) -> float:
    """Radians a slot: the slope of each symbol's phase against the fit's."""
    along = weight = 0.0
    for slot in range(layout.slots):
        expected, lever = v.times(response, tables.spectra[slot]), slot - (layout.slots - 1) / 2
        along += (
            lever * v.inner(expected, symbols.spectra[slot * layout.body :][: layout.body]).imag
        )
        weight += lever**2 * v.energy(expected)
    return along / (weight + 1e-30)


def follow_ofdm(
    samples: np.ndarray,
    cfo: float,
    dc: complex,
    is_causal: bool,
    latest: int,
    has_cfo: bool,
    layout: Layout,
    tables: OfdmTables,
) -> tuple[Estimate, float]:
    """One fit with the timing, the CFO and the DC of the repeats before, and its noise power.

    `samples` start at the first path, and so do the taps if `is_causal`. No path lies beyond
    `latest`. The noise is 0 unless a short channel explains them.
    """
    size, backoff = layout.body, layout.prefix // 4
    start = layout.prefix - backoff
    level = math.sqrt(v.energy(samples[start:][:size]) / size) + 1e-18
    turned = v.mixed(samples[start:], dc, 1 / level + 0j, -cfo, float(start))
    symbols = demodulate(turned, backoff, layout, tables)
    channel = fit_channel(
        symbols, CAUSAL_START if is_causal else USUAL_START, latest, False, layout, tables
    )
    change = (
        has_cfo
        * _turn_between_symbols(symbols, channel.response, layout, tables)
        / (2 * math.pi * layout.slot_len)
    )
    gain = level * pivoted(change, start + layout.window / 2)
    found = Estimate(
        offset=0,
        fraction=0.0,
        cfo=cfo + change,
        snr=channel.signal / (layout.slots * size * channel.noise),
        dc=dc,
        taps_start=-channel.short.early,
        taps=v.scaled(channel.short.values, gain),
        mate_taps=v.zeros(0),
        response=from_offset(channel.response, gain, backoff),
        raw_response=from_offset(channel.least_squares, gain, backoff),
        flags=0,
        share=1.0,
        start=0,
        earlier=0,
    )
    return found, channel.is_short * channel.noise * level**2
