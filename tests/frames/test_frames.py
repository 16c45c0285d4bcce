"""Frames, their receiver and their bit error rate, against the equations."""

import hashlib

import numpy as np
import pytest
from scipy.special import erfc

import gr_compset as cs
from gr_compset.frames import KnownData
from tests import simulate as sim

pytestmark = pytest.mark.filterwarnings("error")
LTE = cs.OfdmPreamble.preset("lte-5")
FRAME = cs.Frame(LTE, cs.PilotGrid(512, 300))
TYPICAL = cs.Impairments.typical()


def qpsk(count, frame=FRAME):
    return np.exp(
        0.5j * np.pi * np.random.default_rng(0).integers(4, size=(count, frame.data_count))
    )


def heard(data, frame=FRAME, profile="EVA", gap=0, **keywords):
    sent = np.pad(np.hstack([np.pad(frame.samples(each), (0, gap)) for each in data]), 100)
    channel = cs.FadingChannel(profile, 7.68e6, signal_power=frame.power, **keywords)
    return np.hstack([channel.push(sent), channel.flush()]), channel


def receive(samples, frame=FRAME, piece=10**7, **keywords):
    rx = cs.FrameReceiver(frame, **keywords)
    pieces = (samples[at : at + piece] for at in range(0, len(samples), piece))
    return [each for part in pieces for each in rx.push(part)] + rx.flush()


def error_db(got, data):
    return sim.db(np.median(np.abs(np.array([each.equalised for each in got]) - data) ** 2))


def test_a_frame_is_the_preamble_and_the_grid_at_one_power():
    data = qpsk(1)[0]
    samples = FRAME.samples(data)
    assert np.allclose(samples[:1096] * LTE.peak / FRAME.preamble.peak, LTE.samples, atol=1e-6)
    slots = samples[1096:].reshape(14, 548)
    values = np.fft.fftshift(np.fft.fft(slots[:, 36:]), 1) / FRAME.gain
    assert np.array_equal(slots[:, :36], slots[:, -36:])
    assert np.allclose(values[FRAME.grid.data], data, atol=1e-5)
    assert np.allclose(values * ~FRAME.grid.data, FRAME.grid.values, atol=1e-5)
    for part in (samples[:1096], slots):
        assert sim.power(part) == pytest.approx(FRAME.power, rel=0.03)


def test_data_that_are_all_alike_are_clipped_with_a_warning():
    with pytest.warns(UserWarning, match="scramble"):
        assert 0.99 < np.abs(FRAME.samples(np.ones(4000))).max() <= 1


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: cs.Frame(LTE, cs.PilotGrid(256, 100)), "fft_len is 512 and the grid's is 256"),
        (lambda: cs.Frame(LTE, cs.PilotGrid(512, 400)), "from -200 to 200, beyond the preamble's"),
        (lambda: cs.Frame(cs.ChipPreamble(8, 2), FRAME.grid), "must be an OfdmPreamble"),
        (lambda: cs.Frame(LTE, cs.PilotGrid(512, 300, 1, 1)), "no room for data"),
        (lambda: FRAME.samples(np.ones(5)), "4000 numbers"),
        (lambda: FRAME.samples(np.full(4000, np.nan)), "no finite number"),
        (lambda: cs.FrameReceiver(LTE), "must be a Frame"),
        (lambda: cs.FrameReceiver(FRAME, channels=2), "one channel"),
        (lambda: cs.FrameReceiver(FRAME, period=5000), "a frame alone has 8768"),
        (lambda: KnownData("8psk", 5), "one of bpsk"),
    ],
)
def test_what_does_not_fit_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("period", [None, FRAME.length])
def test_a_real_radio_however_the_stream_is_cut(period):
    data, radio = qpsk(30), {"cfo_hz": 3000, "clock_ppm": -40, "impairments": TYPICAL}
    samples, _ = heard(data, doppler_hz=70, snr_db=25, **radio)
    got, again = (receive(samples, piece=piece, period=period) for piece in (10**7, 999))
    assert error_db(got, data) < -22 and not any(each.detection.doubts for each in got)
    assert np.allclose([e.equalised for e in got], [e.equalised for e in again], atol=1e-3)
    ratios = [
        np.abs(e.equalised - d) ** 2 / e.equalised_noise for e, d in zip(got, data, strict=True)
    ]
    assert abs(sim.db(np.mean(ratios))) < 1


def test_the_response_counts_as_the_detection_does():
    samples, channel = heard(qpsk(3), doppler_hz=200, cfo_hz=2000, clock_ppm=60)
    got = receive(samples)[2]
    found, used = got.detection, FRAME.grid.data[1]
    for symbol in (0, 13):
        middle = 548 * (2 + symbol) + 36 + 255.5
        turns = np.arange(-256, 256) / 512 * (found.offset - 100 - 2 * FRAME.length)
        turns += 2000 / 7.68e6 * (found.offset + middle) - found.cfo * middle
        truth = channel.response(found.offset + middle, 512) * np.exp(2j * np.pi * turns)
        assert sim.db(sim.power((got.response[symbol] - truth)[used])) < -33


def test_the_windows_follow_the_clock_through_a_long_frame():
    frame = cs.Frame(LTE, cs.PilotGrid(512, 300, symbols=800))  # it slips by more than the prefix
    data = qpsk(1, frame)
    samples, _ = heard(data, frame, "EPA", snr_db=30, clock_ppm=-100, cfo_hz=500)
    assert sim.db(sim.power((receive(samples, frame)[0].equalised - data[0])[-5000:])) < -22


@pytest.mark.parametrize("trouble", ["no preamble", "cut short", "gap", "no number"])
def test_a_missed_frame_costs_that_frame_alone(trouble):
    data, at = qpsk(6), 100 + 2 * FRAME.length
    samples, rx = heard(data, snr_db=30, cfo_hz=900)[0][:-3000], cs.FrameReceiver(FRAME)
    before, after = samples[: at + 4000], samples[at + 4000 :]
    before[at : at + 1096] *= trouble != "no preamble"
    after[0] = np.nan if trouble == "no number" else after[0]
    got = rx.push(before) + (rx.mark_gap() if trouble == "gap" else [])
    got += rx.push(after[2000 * (trouble == "cut short") :]) + rx.flush()
    assert error_db(got, data[[0, 1, 3, 4]]) < -25


def test_a_neighbour_is_filtered_off_the_data():
    data = qpsk(4)
    samples, _ = heard(data, snr_db=30, gap=2000)
    tone = 10 * FRAME.power**0.5 * np.exp(2j * np.pi * 0.3807 * np.arange(len(samples)))
    assert error_db(receive(samples + tone), data) < -25


def test_a_weak_frame_with_an_echo_beyond_its_prefix_is_found():
    assert len(receive(heard(qpsk(60), profile="ETU", doppler_hz=300, snr_db=5, seed=1)[0])) == 60


def test_the_test_data_never_change():
    values = np.hstack([KnownData(name, 100).values for name in ("bpsk", "qpsk", "16qam", "64qam")])
    assert (
        hashlib.sha256(np.rint(values.view("f4") * 99).astype("i1")).hexdigest()[:12]
        == "2d6ebed1b3e3"
    )


@pytest.mark.parametrize(
    "name, snr_db, weight, distance",
    [
        ("bpsk", 2, 1, 1),
        ("qpsk", 5, 1, 1 / 2),
        ("16qam", 11, 3 / 4, 1 / 10),
        ("64qam", 17, 7 / 12, 1 / 42),
    ],
)
def test_the_bit_error_rate_in_noise_is_the_textbooks(name, snr_db, weight, distance):
    flat = cs.FadingChannel.from_taps([1], 7.68e6, cfo_hz=700)
    curves = cs.simulate(FRAME, flat, [snr_db], trials=30, test_data=name, workers=1)
    theory = weight / 2 * erfc(np.sqrt(distance * 10 ** (snr_db / 10) * 512 / 300))
    assert curves["true channel"].ber[0] == pytest.approx(theory, rel=0.1)
    assert 0.9 * theory < curves["ours"].ber[0] < 1.3 * theory


def test_a_missed_frame_counts_as_guessed():
    curves = cs.simulate(FRAME, cs.FadingChannel("EPA", 7.68e6), [-40], trials=2, workers=1)
    assert curves["ours"].ber[0] == 0.5 and curves["ours"].detection_rate[0] == 0
