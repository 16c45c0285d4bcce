"""Pilot symbols in the frequency domain."""

import numpy as np
from gnuradio import blocks, gr

from .._checks import whole
from ..waveforms import OfdmPreamble
from ._guards import tag_key
from ._wiring import KeptAlive


def check_pilots(preamble: object) -> None:
    if not isinstance(preamble, OfdmPreamble):
        raise ValueError(f"pilots need an OfdmPreamble, got {preamble!r}")


class pilot_source(KeptAlive, gr.hier_block2):
    """The preamble's symbols as vectors of `fft_len`, all of them `count` times; None for ever.

    DC is in the middle, as the stock FFT takes it with its shift on. For comb pilots, give a
    preamble on the comb's carriers. `length_tag_key` tags each cycle with its number of symbols.
    """

    def __init__(
        self, preamble: OfdmPreamble, count: int | None = None, *, length_tag_key: str | None = None
    ) -> None:
        check_pilots(preamble)
        size = gr.sizeof_gr_complex * preamble.fft_len
        gr.hier_block2.__init__(
            self, "pilot_source", gr.io_signature(0, 0, 0), gr.io_signature(1, 1, size)
        )
        chain = [blocks.vector_source_c(np.ravel(preamble.symbols), True, preamble.fft_len)]
        if count is not None:
            chain.append(blocks.head(size, whole("count", count, 0) * preamble.size))
        if length_tag_key:
            name = tag_key("length_tag_key", length_tag_key)
            chain.append(blocks.stream_to_tagged_stream(size, 1, preamble.size, name))
        self.connect(*chain, self)
