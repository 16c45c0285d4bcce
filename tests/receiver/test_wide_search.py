"""The sweep and the threads save time, and change nothing that is found."""

import numpy as np
import pytest

import gr_compset as cs
from gr_compset.receiver import LiveReceiver
from tests import simulate as sim
from tests import spectrum

CHIPS, RANGE, PERIOD = cs.ChipPreamble(290, 32, samples_per_chip=2), 0.03, 20_000


def heard(silence, cfo, repeats):
    train = np.tile(np.pad(CHIPS.samples, (0, PERIOD - len(CHIPS.samples))), repeats)
    sent = np.convolve(np.pad(train, (silence, 0)), [1, 0, 0.5j])
    noise = sim.noise(np.random.default_rng(silence), len(sent), 0.3)
    return (sent * np.exp(2j * np.pi * cfo * np.arange(len(sent))) + noise).astype("c8")


def in_pieces(rx, samples, piece):
    starts = range(0, samples.shape[-1], piece)
    return [each for at in starts for each in rx.push(samples[..., at : at + piece])] + rx.flush()


@pytest.mark.parametrize("silence, cfo", [(300, 0.029), (79_990, -0.029), (65_432, 0.0041)])
def test_a_sweep_finds_a_sender_within_16_periods_however_the_stream_is_cut(silence, cfo):
    samples, rx = heard(silence, cfo, 20), LiveReceiver(CHIPS, RANGE, period=PERIOD)
    found = in_pieces(rx, samples, 2**18)
    offsets = [each.offset for each in found]
    assert offsets == list(range(silence, len(samples) - 9, PERIOD))[-len(found) :]
    assert len(found) >= (20 if silence < PERIOD else 20 - 16)
    assert np.allclose([each.cfo for each in found], cfo, atol=5e-5)
    rx.reset()
    assert [each.offset for each in in_pieces(rx, samples, 7001)] == offsets


def test_a_recording_loses_no_preamble_to_the_sweep():
    found = in_pieces(cs.Receiver(CHIPS, RANGE, period=PERIOD), heard(79_990, -0.029, 4), 2**18)
    assert len(found) == 4


@pytest.mark.parametrize("has_neighbour", [False, True])
def test_threads_give_the_very_same_detections(monkeypatch, has_neighbour):
    samples, results = heard(5000, 0.02, 12), []
    if has_neighbour:
        samples[90_000:170_000] += spectrum.band(np.random.default_rng(1), 80_000, 0.4, 0.45, 50)
    for threads in ("1", "3"):
        monkeypatch.setenv("GR_COMPSET_THREADS", threads)
        found = in_pieces(cs.Receiver(CHIPS, RANGE), samples, 2**17)
        results.append([(each.offset, each.cfo, each.taps.tobytes()) for each in found])
    assert results[0] == results[1] and len(results[0]) == 12
    monkeypatch.setenv("GR_COMPSET_THREADS", "all")
    with pytest.raises(ValueError, match="GR_COMPSET_THREADS must be a whole number"):
        cs.Receiver(CHIPS)
