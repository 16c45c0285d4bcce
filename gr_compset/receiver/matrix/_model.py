"""The preambles as a linear model: from taps to one channel's samples, and back.

The antennas' correlations with each other are zero, so each antenna's taps are solved on their own.
OFDM has an FFT window in each slot. Chips and templates have one window, padded with zeros.
"""

from typing import NamedTuple

import numpy as np

from ...dsp import DftPlan, shared
from ...dsp import vectors as v
from ...waveforms import ChipPreamble, Layout, OfdmPreamble, Preamble
from ..estimate import (
    NO_MODES,
    Band,
    Modes,
    PathShape,
    ResidualTables,
    can_measure_cfo,
    chip_tables,
    ofdm_tables,
    solve_by_modes,
)

# Shaped chips reach into each other's guards a little. Each sweep takes 8 dB or more off that.
_MOST_SWEEPS = 12


class Model(NamedTuple):
    is_ofdm: bool
    is_template: bool  # whether other traffic may reach the ends, which are then left out
    has_cfo: bool  # whether there is one to measure
    is_exact: bool  # whether the correlation itself gives the taps, as with unshaped chips
    starts: np.ndarray  # of the windows
    span: int  # the most samples in one
    lead: int  # by which timing moves the windows forward, to see earlier paths too
    weights: np.ndarray  # 1 on each sample that lies in a window
    spectra: np.ndarray  # (antennas, windows, bins)
    band: Band
    modes: Modes
    inverse_power: np.ndarray  # zero on unused carriers
    early: int  # a row of taps has room for so many before delay zero
    taps: int  # and for so many in all
    most_sweeps: int
    response_plan: DftPlan
    paths: PathShape
    residual: ResidualTables


def _ofdm_model(sent: list[Preamble], layout: Layout, has_cfo: bool) -> Model:
    tables, size, backoff = ofdm_tables(sent, layout), layout.body, layout.prefix // 4
    starts = layout.prefix - backoff + layout.slot_len * np.arange(layout.slots, dtype=np.int64)
    windows, weights = starts[:, None] + np.arange(size), v.zeros(layout.length)
    weights[windows] = 1
    spectra = np.fft.fft(np.array([each.samples for each in sent])[:, windows]) * tables.band.used
    return Model(
        is_ofdm=True,
        is_template=False,
        has_cfo=has_cfo,
        is_exact=False,
        starts=starts,
        span=size,
        lead=backoff,
        weights=weights,
        spectra=np.ascontiguousarray(spectra, np.complex64),
        band=tables.band,
        modes=NO_MODES,
        inverse_power=tables.inverse_power,
        early=size // 4,
        taps=size // 4 + size,
        most_sweeps=1,
        response_plan=tables.plan,
        paths=tables.paths,
        residual=tables.residual,
    )


def _chip_model(sent: list[Preamble], layout: Layout, has_cfo: bool) -> Model:
    tables = chip_tables(sent, layout)
    size, power = tables.plan.size, v.times_conjugate(tables.spectra[0], tables.spectra[0])
    weights, is_template = v.zeros(layout.length), tables.first_usable > 0
    weights[tables.first_usable : tables.last_usable] = 1
    return Model(
        is_ofdm=False,
        is_template=is_template,
        has_cfo=has_cfo and can_measure_cfo(sent[0], tables),
        is_exact=isinstance(sent[0], ChipPreamble) and not tables.pad,
        starts=np.zeros(1, np.int64),
        span=size,
        lead=layout.margin,
        weights=weights,
        spectra=tables.spectra.reshape(len(sent), 1, size),
        band=Band(
            power=power,
            used=np.ones(size, np.complex64),
            autocorrelation=tables.autocorrelation,
            sidelobe=0.0,
            carriers=size,
            period=size,
            free_band=0.0,
            width=tables.paths.width,
            plan=tables.plan,
        ),
        modes=tables.modes,
        inverse_power=v.zeros(0),
        early=tables.pad,
        taps=len(tables.autocorrelation),
        most_sweeps=_MOST_SWEEPS if tables.pad and len(sent) > 1 else 1,
        response_plan=tables.response_plan,
        paths=tables.paths,
        residual=tables.residual,
    )


def model_of(sent: list[Preamble], layout: Layout, has_cfo: bool) -> Model:
    if isinstance(sent[0], OfdmPreamble):
        return _ofdm_model(sent, layout, has_cfo)
    return _chip_model(sent, layout, has_cfo)


@shared
def matched(samples: np.ndarray, model: Model) -> np.ndarray:
    """For each antenna, Σ Y·conj(X) over the windows: the spectrum of its correlation."""
    summed = v.zero_rows(len(model.spectra), model.band.plan.size)
    for window in range(len(model.starts)):
        spectrum = v.dft(samples[model.starts[window] :][: model.span], model.band.plan)
        for antenna in range(len(summed)):
            v.add_times_conjugate(summed[antenna], spectrum, model.spectra[antenna, window])
    return summed


@shared
def response_of(taps: np.ndarray, early: int, plan: DftPlan) -> np.ndarray:
    return v.dft(v.folded(taps, -early, plan.size), plan)


@shared
def synthesised(taps: np.ndarray, model: Model) -> np.ndarray:
    """The samples in the windows, from a row of taps for each antenna."""
    plan = model.band.plan
    spectra, samples = v.zero_rows(len(model.starts), plan.size), v.zeros(len(model.weights))
    for antenna in range(len(taps)):
        response = response_of(taps[antenna], model.early, plan)
        for window in range(len(spectra)):
            v.add_times(spectra[window], response, model.spectra[antenna, window])
    for window in range(len(spectra)):
        v.put(samples[model.starts[window] :], v.inverse_dft(spectra[window], plan))
    return v.times(samples, model.weights) if model.is_template else samples


@shared
def add_least_squares(
    taps: np.ndarray, rest: np.ndarray, spans: np.ndarray, ridge: float, model: Model
) -> None:
    """Refine `taps`, which leave `rest`. Row a is fitted from spans[a, 0] to spans[a, 1]."""
    column, summed = model.band.autocorrelation, matched(rest, model)
    energy = column[0].real
    for antenna in range(len(taps)):
        first, stop = spans[antenna, 0], spans[antenna, 1]
        fitted, lags = taps[antenna, first:stop], v.inverse_dft(summed[antenna], model.band.plan)
        lags = v.wrapped(lags, first - model.early, stop - first)
        if model.is_exact:
            v.add_scaled(fitted, lags, 1 / energy + 0j)
        elif model.is_template:
            v.add(fitted, solve_by_modes(model.modes, ridge * energy, lags))
        else:
            v.add_scaled(lags, fitted, -ridge * energy + 0j)  # so further sweeps keep the ridge
            v.add(fitted, v.solve_nested(column, ridge * energy, lags, 0.0))
