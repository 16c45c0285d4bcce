"""Takes the oscillators' phase noise out of a run of responses, as a radar's autofocus does.

Phase noise turns all paths alike, and would split each into many lines. With F a fit of the paths
so far, the run has the gain z[t] = ⟨F[t], H[t]⟩ / ‖F[t]‖² on it. A path that the fit lacks, or
noise, moves ln|z| as much as arg z. Phase noise moves arg z alone. So at each frequency, only the
power that the phase has beyond the level's is taken for phase noise (spectral subtraction).
"""

import numpy as np

_STEADY = 0.15  # RMS of ln|z|. More is fading, whose phase says nothing of the oscillator
_NEIGHBOURS = 5  # frequencies whose powers are averaged
_CLEARLY = 5.0  # times the level's power; of two such averages, one is so much higher once in 20


def common_phase(series: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """Return the phase noise in each row of `series`, in radians."""
    from scipy import fft, ndimage

    gains = np.sum(fitted.conj() * series, axis=1) / (np.sum(np.abs(fitted) ** 2, axis=1) + 1e-300)
    level, phase = np.log(np.abs(gains) + 1e-30), np.unwrap(np.angle(gains))
    if level.std() > _STEADY:
        return np.zeros(len(series))
    # A random walk does not return to its start, and the cosine transform does not need it to.
    spectra = fft.dct([level - level.mean(), phase - phase.mean()])
    of_level, of_phase = ndimage.uniform_filter1d(spectra**2, _NEIGHBOURS).clip(1e-300)
    share = np.where(of_phase > _CLEARLY * of_level, 1 - of_level / of_phase, 0)
    return fft.idct(share * spectra[1])
