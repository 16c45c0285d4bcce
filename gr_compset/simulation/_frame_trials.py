"""Trials of whole frames at one SNR, from bits to bits."""

from dataclasses import replace

import numpy as np

from ..channels import FadingChannel, varied
from ..frames import FrameReceiver, KnownData
from ..waveforms import Frame
from ._trials import LEAD, OURS, Tally, through
from ._truth import arrival, compare_frame

TRUE_CHANNEL = "true channel"


def _by_the_truth(frame: Frame, channel: FadingChannel, received: np.ndarray) -> np.ndarray:
    """The data, equalised with the true timing, CFO and response."""
    grid, cp_len, preamble_len = frame.grid, frame.preamble.cp_len, len(frame.preamble.samples)
    start, cfo = round(arrival(channel, LEAD + preamble_len)) - cp_len // 8, channel.cfo_hz
    indices = np.arange(start, start + frame.length - preamble_len)
    samples = received[indices] * np.exp(-2j * np.pi * cfo / channel.sample_rate * indices)
    spectra = np.fft.fftshift(np.fft.fft(samples.reshape(grid.symbols, -1)[:, cp_len:]), 1)
    places = LEAD + preamble_len, start, cfo / channel.sample_rate
    truth = compare_frame(channel, grid, spectra, cp_len, *places).truth
    return spectra[grid.data] / (frame.gain * truth[grid.data])


def frame_trials(
    test_data: str, frame: Frame, model: FadingChannel, snr_db: float, seeds: range, max_cfo: float
) -> dict[str, Tally]:
    """The receiver keeps what it learns of the channel's statistics, as it would in a stream."""
    known, receiver = KnownData(test_data, frame.data_count), FrameReceiver(frame, max_cfo)
    ours, ideal, position = Tally(len(seeds), timing=0, cfo=0), Tally(), 0
    sent, cp_len = frame.samples(known.values), frame.preamble.cp_len
    preamble_len = len(frame.preamble.samples)
    for seed in seeds:
        channel = varied(model, snr_db=snr_db, signal_power=frame.power, seed=seed)
        received, due = through(channel, sent, frame.preamble.slot_len), arrival(channel, LEAD)
        score = known.score(_by_the_truth(frame, channel, received))
        ideal.add_bits(score.bit_errors, score.bits)
        bit_errors = score.bits / 2  # a missed frame leaves only guessing
        for got in (receiver.push(received) + receiver.flush())[:1]:
            found = replace(got.detection, offset=got.detection.offset - position)
            if abs(found.offset - due) <= cp_len + 1:
                places = LEAD + preamble_len, found.offset + preamble_len, found.cfo, found.offset
                ours.add(compare_frame(channel, frame.grid, got.response, cp_len, *places))
                ours.add_synchronisation(channel, found)
                bit_errors = known.score(got.equalised).bit_errors
        ours.add_bits(bit_errors, score.bits)
        position += len(received)
    return {OURS: ours, TRUE_CHANNEL: ideal}
