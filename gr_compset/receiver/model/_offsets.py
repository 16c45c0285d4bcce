"""The two constants that radios add: the receiver's DC, and the sender's carrier leak.

Once the CFO is removed, the leak is a constant and the DC a tone at minus the CFO. With the slopes
d and l that they have in the samples, a least-squares step on the residual r is

    Δleak = ⟨u, r⟩ / ‖u‖², where u = l - d·⟨d, l⟩ / ‖d‖², and Δdc = ⟨d, r - Δleak·l⟩ / ‖d‖².

With almost no CFO the two are one, and it all counts as DC.
"""

from typing import NamedTuple

import numpy as np

from ...dsp import shared
from ...dsp import vectors as v
from ._chance import NEGLIGIBLE, SURE

_LEAST_APART = 10 * NEGLIGIBLE  # ‖u‖² / ‖l‖², below which a leak of -10 dB is negligible beside DC


class OffsetStep(NamedTuple):
    dc: complex
    leak: complex
    explained: float  # the energy that it takes out of the residual


@shared
def offset_step(
    dc_slope: np.ndarray, leak_slope: np.ndarray, residual: np.ndarray, least_leak: float
) -> OffsetStep:
    """The leak moves only if that explains `least_leak`, since it makes the DC less certain."""
    dc_energy, leak_energy = v.energy(dc_slope) + 1e-30, v.energy(leak_slope)
    overlap, of_dc = v.inner(dc_slope, leak_slope) * (1 / dc_energy), v.inner(dc_slope, residual)
    apart = leak_energy - v.power(overlap) * dc_energy
    of_leak = v.inner(leak_slope, residual) - overlap.conjugate() * of_dc
    leak, explained = 0j, v.power(of_dc) / dc_energy
    if apart > _LEAST_APART * leak_energy and v.power(of_leak) > least_leak * apart:
        leak = of_leak * (1 / apart)
        explained += v.power(of_leak) / apart
    return OffsetStep(of_dc * (1 / dc_energy) - overlap * leak, leak, explained)


@shared
def least_leak(leak: complex, noise: float) -> float:
    """A leak must be sure at first. Then it is followed."""
    return 0.0 if leak else SURE * noise
