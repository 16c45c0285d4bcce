"""The summed correlation as a stream."""

import numpy as np

from ..dsp import Correlator
from ..receiver import correlation_templates
from ..waveforms import Preamble
from .runtime import StreamingBlock


class correlator(StreamingBlock):
    """Output 0 is `correlations(preamble, samples).sum(axis=0)`; `each` adds one for each row.

    Output n belongs to input n, so a preamble peaks at its own first sample and tags stay in
    place. The output therefore waits for one preamble's length of later samples.
    """

    def __init__(self, preamble: Preamble, each: bool = False) -> None:
        self._each = bool(each)
        templates = self._templates(preamble)
        self._correlator, self._outputs = Correlator(templates), len(templates)
        super().__init__("correlator", self._correlator, self._outputs)

    def set_preamble(self, preamble: Preamble) -> None:
        templates = self._templates(preamble)
        if len(templates) != self._outputs:
            raise ValueError(
                f"the block has outputs for size {self._outputs - 1}, got {preamble!r}"
            )
        self._correlator.set_templates(templates)

    def _templates(self, preamble: Preamble) -> np.ndarray:
        rows = correlation_templates(preamble)
        summed = rows.sum(axis=0, keepdims=True)  # correlation is linear, so one filter gives it
        return np.vstack([summed, rows]) if self._each else summed
