"""Sets to samples and grids: preambles, pilots and presets."""

from ._antennas import check_antennas
from ._by_length import centred_carriers, fitting_sizes
from ._carriers import MAX_FFT_LEN, check_carriers, check_fft_len
from ._chip import ChipPreamble
from ._definition import from_definition, to_definition
from ._frame import Frame, frame_samples, require_frame
from ._grid import PilotGrid, require_grid, sets_in
from ._layout import (
    FULL_BAND,
    SPARE_CHIPS,
    Layout,
    delay_period,
    lay_out,
    occupied_band,
    resolution,
    searched_samples,
    sequence_waves,
    with_chips,
)
from ._ofdm import OfdmPreamble, modulate
from ._papr import mean_power, papr_db
from ._pilots import DEFAULT_PILOT_CARRIERS, comb_pilots, stock_ofdm
from ._preamble import MAX_SAMPLES, Preamble, require_preamble
from ._presets import PRESETS, Preset, find_preset
from ._template import TemplatePreamble

__all__ = [
    "DEFAULT_PILOT_CARRIERS",
    "MAX_FFT_LEN",
    "MAX_SAMPLES",
    "FULL_BAND",
    "PRESETS",
    "SPARE_CHIPS",
    "ChipPreamble",
    "Frame",
    "Layout",
    "OfdmPreamble",
    "PilotGrid",
    "Preamble",
    "Preset",
    "TemplatePreamble",
    "centred_carriers",
    "check_antennas",
    "check_carriers",
    "check_fft_len",
    "comb_pilots",
    "delay_period",
    "find_preset",
    "fitting_sizes",
    "frame_samples",
    "from_definition",
    "lay_out",
    "mean_power",
    "modulate",
    "occupied_band",
    "papr_db",
    "require_frame",
    "require_grid",
    "require_preamble",
    "resolution",
    "searched_samples",
    "sequence_waves",
    "sets_in",
    "stock_ofdm",
    "to_definition",
    "with_chips",
]
