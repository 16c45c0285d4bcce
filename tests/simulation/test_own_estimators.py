import csv
import threading
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import gr_compset as cs
from tests import simulate as sim
from tests.simulation.test_draw_trials import FRAME, GRID, OFDM, RATE, WAVEFORMS

CHANNEL = cs.FadingChannel("EPA", RATE, 20, cfo_hz=400)


def least_squares(received, noise_power):
    return np.mean(received * OFDM.symbols.conj(), axis=0)


class Cheat:
    """It knows the draws by `draw_trials`, and returns their truth times `gain`."""

    def __init__(self, trials, gain):
        self.trials, self.gain = trials, gain

    def reset(self):
        self.upcoming = iter(self.trials)

    def __call__(self, received, noise_power):
        trial = next(self.upcoming)
        assert np.array_equal(received, trial.received) and noise_power == trial.noise_power
        received[:] = 0  # which must harm no other estimator
        return self.gain * trial.response


@pytest.mark.parametrize("name", WAVEFORMS)
def test_an_estimator_gets_the_draws_of_draw_trials_and_is_scored_by_their_truth(name):
    trials = cs.draw_trials(WAVEFORMS[name], CHANNEL, 8, 4, seed=7)
    own = {"high": Cheat(trials, 1.1), "low": Cheat(trials, 0.99)}
    curves = cs.simulate(WAVEFORMS[name], CHANNEL, 8, trials=4, seed=7, estimators=own)
    assert [curves[each].nmse_db[0] for each in own] == pytest.approx([-20, -40], abs=0.01)
    if name == "frame":
        assert curves["high"].ber == pytest.approx(curves["true channel"].ber, rel=0.01)
        assert 0 < curves["high"].ber < curves["linear"].ber


def test_a_matrix_takes_an_estimator_too():
    channel = cs.FadingChannel("EPA", RATE, antennas=2, channels=2)
    own = {"mine": Cheat(cs.draw_trials(OFDM, channel, 8, 3), 1.1)}
    curves = cs.simulate(OFDM, channel, 8, trials=3, estimators=own)
    assert curves["mine"].nmse_db[0] == pytest.approx(-20, abs=0.01)


def test_a_lambda_and_an_object_that_learns_give_the_same_from_any_number_of_workers():
    class Averaging:
        def reset(self):
            self.seen = []

        def __call__(self, received, noise_power):
            self.seen.append(np.mean(received * symbols.conj(), axis=0))
            return np.mean(self.seen, axis=0)

    symbols, still = OFDM.symbols, cs.FadingChannel.from_taps([1], RATE)
    own = {"lambda": lambda y, _: np.mean(y * symbols.conj(), axis=0), "learns": Averaging()}
    one, two = (
        cs.simulate(OFDM, still, [0, 10], trials=20, workers=n, estimators=own) for n in (1, 2)
    )
    for name in own:
        assert one[name].nmse_db == pytest.approx(two[name].nmse_db)
    assert one["lambda"].nmse_db == pytest.approx(one["least squares"].nmse_db, abs=1e-3)
    gain = sim.db(np.mean(1 / np.arange(1, 21)))
    assert one["learns"].nmse_db - one["lambda"].nmse_db == pytest.approx([gain] * 2, abs=0.7)


def failing_in_trial_2(bad):
    calls = []

    def estimate(received, noise_power):
        calls.append(None)
        return bad(received) if len(calls) == 3 else received[0]

    return estimate


@pytest.mark.parametrize(
    "bad, cause",
    [
        (lambda y: 1 // 0, r"raised ZeroDivisionError: .*line \d+ of .*test_own_estimators.py"),
        (lambda y: y, r"returned the shape \(2, 128\); it must be \(128,\)"),
        (lambda y: np.r_[y[0, :-1], np.nan], r"returned a NaN or an infinity at \[127\]"),
        (lambda y: None, "returned a NoneType"),
    ],
)
def test_a_failure_names_the_estimator_the_snr_and_the_trial(bad, cause):
    with pytest.raises(ValueError, match=f"'mine', at 12.5 dB in trial 2, {cause}"):
        cs.simulate(OFDM, CHANNEL, [12.5], estimators={"mine": failing_in_trial_2(bad)})


LOCK = threading.Lock()


@pytest.mark.parametrize(
    "estimators, cause",
    [
        (least_squares, "must be a dict"),
        ({"ours": least_squares}, "built-in"),
        ({1: least_squares}, "must be a text"),
        ({"mine": Cheat}, "must be a function"),
        ({"mine": lambda y, _, lock=LOCK: y[0]}, "set workers to 1"),
        ({"mine": lambda y, _: y[9]}, r"'mine', at \d+ dB in trial 0, raised IndexError"),
    ],
)
def test_bad_estimators_are_named_from_workers_too(estimators, cause):
    with pytest.raises(ValueError, match=cause):
        cs.simulate(OFDM, CHANNEL, [0, 10], trials=2, workers=2, estimators=estimators)


@pytest.mark.parametrize("waveform", [GRID, FRAME], ids=["grid", "frame"])
def test_ours_with_each_frame_alone(waveform):
    own = {"new": lambda received, _: cs.PilotEstimator(GRID).estimate(received).response}
    channel = cs.FadingChannel("EVA", RATE, 70)
    curves = cs.simulate(waveform, channel, 20, trials=48, estimators=own)
    ours, alone, new = (
        curves[name].nmse_db[0] for name in ("ours", "ours (each frame alone)", "new")
    )
    assert ours < alone - 0.2
    assert alone == pytest.approx(new, abs=0.7 if waveform is GRID else 1.5)


MINE = """
from dataclasses import dataclass
import numpy as np
import gr_compset as cs
from beside import SCALE

def linear(received, noise_power):
    return SCALE * np.mean(received * cs.OfdmPreamble.preset("lte-1.4").symbols.conj(), axis=0)

@dataclass
class _Zero:
    size: int = 128
    def __call__(self, received, noise_power):
        return np.zeros(self.size)
"""


def test_the_command_loads_estimators_from_a_file(cli, monkeypatch):
    monkeypatch.syspath_prepend(".")  # so that what the command adds is undone
    Path("mi,ne$.py").write_text(MINE)
    Path("beside.py").write_text("SCALE = 1")
    line = "simulate --preset lte-1.4 --snr 0,10 --trials 5 --workers 2 --estimator"
    done = cli(f"{line} mi,ne$.py:linear --estimator mi,ne$.py:_Zero --csv e.csv --plot e.png")
    with open("e.csv") as file:
        rows = {row["name"]: row for row in csv.DictReader(file)}
    assert done.status == 0 and imread("e.png").std() > 0.05
    mine, plain = rows["linear in mi,ne$.py"], rows["least squares"]
    assert float(mine["nmse_db"]) == pytest.approx(float(plain["nmse_db"]), abs=1e-3)
    assert float(mine["nmse_db_low"]) < float(mine["nmse_db"]) < float(mine["nmse_db_high"])
    assert float(rows["_Zero"]["nmse_db"]) == pytest.approx(0, abs=1e-5)

    Path("broken.py").write_text("def estimate(:")
    for spec, cause in [
        ("beside.py", "as mine.py:estimate"),
        ("missing.py:estimate", "not there"),
        ("beside.py:estimate", "nothing of that name"),
        ("broken.py:estimate", "SyntaxError"),
        ("beside.py:SCALE --csv beside.py", "is an input"),
    ]:
        assert cause in cli(f"{line} {spec}").err


def test_carriers_at_the_bands_edges_are_warned_of_where_that_matters(recwarn):
    wide, own = cs.OfdmPreamble.preset("802.11ax-20"), {"mine": lambda received, _: received[0]}
    cs.simulate(OFDM, CHANNEL, 80, trials=1, estimators=own)
    cs.simulate(wide, cs.FadingChannel.from_taps([1, 0.5], 20e6), 40, trials=1, estimators=own)
    assert not recwarn
    with pytest.warns(UserWarning, match="stops near -2. dB"):
        cs.simulate(wide, cs.FadingChannel("EPA", 20e6), 40, trials=1, estimators=own)
