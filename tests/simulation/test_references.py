"""The bound, the true channel, the textbook's estimators and the intervals."""

import pickle

import numpy as np
import pytest
from scipy.special import j0

import gr_compset as cs
from tests import simulate as sim
from tests.simulation.test_draw_trials import FRAME, GRID, OFDM, RATE


def plain_lmmse(channel, shifts_hz):
    """From the full covariance of all places. A shift of None is a path that fades."""
    seconds = np.repeat(np.arange(GRID.symbols) * 137 / RATE, 128)
    hertz = np.tile(np.arange(-64, 64) * 15e3, GRID.symbols)
    at = np.flatnonzero(GRID.values)
    apart, later = hertz[:, None] - hertz[at], seconds[:, None] - seconds[at]
    covariance = 0
    for delay, power, shift in zip(
        channel.path_delays, channel.path_powers, shifts_hz, strict=True
    ):
        fading = j0(2 * np.pi * channel.doppler_hz * later)
        in_time = fading if shift is None else np.exp(2j * np.pi * shift * later)
        covariance = covariance + power * in_time * np.exp(-2j * np.pi * apart * delay)

    def estimate(received, noise_power):
        at_pilots = received.ravel()[at] / GRID.values.ravel()[at]
        weights = np.linalg.solve(covariance[at] + noise_power * np.eye(len(at)), at_pilots)
        return (covariance @ weights).reshape(received.shape)

    return estimate


@pytest.mark.parametrize(
    "profile, shifts_hz",
    [("EVA", [None] * 9), ([(0, 0, -200), (1e-6, -3), (2e-6, -10, 300)], [-200, None, 300])],
)
def test_a_grids_bound_is_the_lmmse_that_a_user_builds_from_the_paths(profile, shifts_hz):
    channel = cs.FadingChannel(profile, RATE, 100, cfo_hz=2000)
    own = {"LMMSE": plain_lmmse(channel, shifts_hz)}
    curves = cs.simulate(GRID, channel, [0, 15], trials=10, workers=1, estimators=own)
    assert curves["bound"].nmse_db == pytest.approx(curves["LMMSE"].nmse_db, abs=0.1)


def test_a_preambles_bound_is_that_lmmse_with_the_prefixes_energy_too():
    channel = cs.FadingChannel("EVA", RATE)
    paths = np.exp(-2j * np.pi * np.outer(np.arange(-64, 64) * 15e3, channel.path_delays))
    paths *= np.sqrt(channel.path_powers)
    heard = (OFDM.symbols[..., None] * paths).reshape(-1, 9)

    def lmmse(received, noise_power):
        matrix = heard.conj().T @ heard + noise_power * np.eye(9)
        return paths @ np.linalg.solve(matrix, heard.conj().T @ received.ravel())

    curves = cs.simulate(OFDM, channel, 10, trials=150, estimators={"LMMSE": lmmse})
    excess = curves["LMMSE"].nmse_db[0] - curves["bound"].nmse_db[0]
    assert excess == pytest.approx(sim.db(137 / 128), abs=0.4)


RADIOS = {
    "clock": {"clock_ppm": 40},
    "phase noise": {"impairments": cs.Impairments(linewidth_hz=10)},
    "DC": {"cfo_hz": 7000, "impairments": cs.Impairments(dc_db=-25)},
    "image": {"cfo_hz": 300, "impairments": cs.Impairments(image_db=-25, leak_db=-20)},
    "all": {"cfo_hz": -2000, "clock_ppm": -20, "impairments": cs.Impairments.typical()},
}


@pytest.mark.parametrize("radio", RADIOS)
@pytest.mark.parametrize("waveform", [OFDM, GRID, FRAME], ids=["preamble", "grid", "frame"])
def test_nothing_beats_the_references(waveform, radio):
    channel = cs.FadingChannel("EPA", RATE, **RADIOS[radio])
    curves = cs.simulate(waveform, channel, 33, trials=12, test_data="64qam")
    assert curves["bound"].nmse_db[0] <= np.nanmin([each.nmse_db[0] for each in curves.values()])
    if waveform is FRAME:
        assert curves["true channel"].ber[0] <= 1.1 * curves["ours"].ber[0] + 2e-5


def test_the_true_channel_is_told_a_steady_paths_shift_and_a_leak_under_data():
    preamble = cs.OfdmPreamble.of_length(73, null_dc=False)
    frame = cs.Frame(preamble, cs.PilotGrid(preamble.fft_len, preamble.carriers, 5))
    channel = cs.FadingChannel([(0, 0, 2500)], RATE, impairments=cs.Impairments(leak_db=-20))
    curves = cs.simulate(frame, channel, 40, trials=3, test_data="64qam")
    assert curves["true channel"].ber[0] == 0 < curves["true channel"].high.ber[0]


@pytest.mark.filterwarnings("ignore:.*too sparse")
def test_a_bound_that_is_out_of_reach_is_nan():
    channel = cs.FadingChannel([(k / RATE, 0) for k in range(64)], RATE, 9000)
    curves = cs.simulate(cs.PilotGrid(128, 100, 2, 2, 60), channel, 20, trials=1, cp_len=64)
    assert np.isnan(curves["bound"].nmse_db[0]) and np.isfinite(curves["linear"].nmse_db[0])


def test_the_dft_estimator_keeps_the_noise_of_the_prefixs_taps_alone():
    preamble = cs.OfdmPreamble(128, 11, range(-64, 64))
    channel = cs.FadingChannel.from_taps([1, 0, 0.5j, 0, 0, 0, 0, 0, 0, 0, 0, 0.3], RATE)
    curves = cs.simulate(preamble, channel, 30, trials=40)
    gain = curves["least squares"].nmse_db[0] - curves["DFT"].nmse_db[0]
    assert gain == pytest.approx(sim.db(128 / 16), abs=0.4)
    grid = cs.PilotGrid(128, range(-64, 64), 4, 1, 2)
    curves = cs.simulate(grid, channel, 30, trials=16, cp_len=11)
    gain = curves["least squares"].nmse_db[0] - curves["DFT"].nmse_db[0]
    assert gain == pytest.approx(sim.db(32 / 16), abs=0.5)


def test_the_intervals_hold_the_true_value_19_times_in_20():
    from gr_compset.simulation._intervals import bit_error_rate, proportion, ratio

    rng, hits = np.random.default_rng(0), np.zeros(3)
    for _ in range(1000):
        noise, fades = rng.exponential(size=(2, 50))
        wrong = rng.binomial(1000, 0.5 * np.exp(-3 * fades)) / 1000  # DBPSK on Rayleigh fading
        measured = ratio(noise.tolist(), fades.tolist()), bit_error_rate(wrong.tolist())
        measured += (proportion((fades > np.log(2)).tolist()),)
        hits += [
            each.low <= true <= each.high
            for each, true in zip(measured, (1, 1 / 8, 0.5), strict=True)
        ]
    assert hits / 1000 == pytest.approx([0.95] * 3, abs=0.025)


def test_a_curve_has_its_interval_and_unpacks_without_it():
    curves = cs.simulate(OFDM, cs.FadingChannel([(0, 0)], RATE), [10], trials=100)
    curve = pickle.loads(pickle.dumps(curves["least squares"]))
    snr_db, detection_rate, nmse_db, timing_error, cfo_error_hz = curve
    assert curve.low.nmse_db < -10 - sim.db(256 / 72) < curve.high.nmse_db
    # The fades' mean power has a relative deviation of 1 / √100.
    assert curve.high.nmse_db - nmse_db == pytest.approx(sim.db(np.exp(1.98 / 10)), abs=0.25)
    assert curves["ours"].low.detection_rate < curves["ours"].detection_rate
