"""What the code that GRC generates calls. It needs no GNU Radio, as GRC evaluates it on each edit.

Arguments go by position, because GRC would rewrite a keyword that is also a variable's name.
"""

from ._captions import caption
from ._changes import apply, block_named, fixed, followed, rebuilt, rebuilt_frame
from ._variables import (
    chip_preamble,
    complementary_set,
    fading_channel,
    frame,
    ofdm_preamble,
    pilot_grid,
    stock_ofdm,
    template_preamble,
)

__all__ = [
    "apply",
    "block_named",
    "caption",
    "chip_preamble",
    "complementary_set",
    "fading_channel",
    "fixed",
    "followed",
    "frame",
    "ofdm_preamble",
    "pilot_grid",
    "rebuilt",
    "rebuilt_frame",
    "stock_ofdm",
    "template_preamble",
]
