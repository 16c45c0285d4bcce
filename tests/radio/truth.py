"""What virtual_radio.cpp does to a signal."""

import numpy as np

DELAYS, GAINS = np.array([25, 33, 45]), 0.1 * np.array([1, 0.5j, -0.25])
MIXING = np.array([[1, 0.4], [-0.3, 0.7]])
LOST_SAMPLES = 7777
UHD, SOAPY = "type=soapy,driver=virtual", "driver=virtual"


def error_db(responses, mixing=1):
    """Of (..., points), within the band of chips of two samples, at the phase that fits best."""
    frequencies = np.fft.fftshift(np.fft.fftfreq(responses.shape[-1]))
    in_band = np.abs(frequencies) < 0.25
    truth = np.exp(-2j * np.pi * np.outer(frequencies[in_band], DELAYS - DELAYS[0])) @ GAINS
    truth, heard = np.multiply.outer(mixing, truth), responses[..., in_band]
    error = heard - truth * np.exp(1j * np.angle(np.vdot(truth, heard)))
    return 10 * np.log10(np.sum(np.abs(error) ** 2) / np.sum(np.abs(truth) ** 2))
