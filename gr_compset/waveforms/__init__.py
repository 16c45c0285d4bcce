"""Sets to samples and grids: preambles, pilots and presets."""

from ._carriers import MAX_FFT_LEN, check_carriers, check_fft_len
from ._chip import ChipPreamble
from ._definition import from_definition, to_definition
from ._layout import SPARE_CHIPS, Layout, delay_period, lay_out
from ._ofdm import OfdmPreamble, modulate
from ._papr import papr_db
from ._pilots import DEFAULT_PILOT_CARRIERS, comb_pilots, stock_ofdm
from ._preamble import Preamble, require_preamble
from ._presets import PRESETS, Preset, find_preset

__all__ = [
    "DEFAULT_PILOT_CARRIERS",
    "MAX_FFT_LEN",
    "PRESETS",
    "SPARE_CHIPS",
    "ChipPreamble",
    "Layout",
    "OfdmPreamble",
    "Preamble",
    "Preset",
    "check_carriers",
    "check_fft_len",
    "comb_pilots",
    "delay_period",
    "find_preset",
    "from_definition",
    "lay_out",
    "modulate",
    "papr_db",
    "require_preamble",
    "stock_ofdm",
    "to_definition",
]
