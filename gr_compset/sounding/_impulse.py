"""One detection's channel against delay, in a form that can be read from a plot."""

from functools import lru_cache

import numpy as np

from ..receiver import Detection
from ..waveforms import Preamble, require_preamble
from ._delay_view import DelayView

_view = lru_cache(maxsize=8)(DelayView)


def impulse_response(preamble: Preamble, detection: Detection) -> tuple[np.ndarray, np.ndarray]:
    """Delays in samples after the first path, four a sample, and the band-limited response there.

        h(τ) = mean over the band of response(f) · exp(2πj·f·τ)

    A path of gain g peaks at g, with the band's sinc sidelobes around it. Look at this and not at
    an OFDM detection's `taps`, which are free to do anything that the band cannot see.

    >>> from gr_compset import OfdmPreamble, Receiver
    >>> p = OfdmPreamble.preset("lte-5")
    >>> rx = Receiver(p)
    >>> (found,) = rx.push(np.convolve(p.samples, [1] + [0] * 11 + [0.5j])) + rx.flush()
    >>> delays, h = impulse_response(p, found)
    >>> [round(float(abs(h[delays == delay][0])), 1) for delay in (0, 12)]
    [1.0, 0.5]
    """
    require_preamble(preamble)
    view = _view(preamble)
    weights = view.in_band / view.in_band.sum()
    return view.delays.copy(), view.against_delay(view.calibrated(detection)[0, 0] * weights)
