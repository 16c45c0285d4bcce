import numpy as np
import pytest

import gr_compset as cs
from tests import simulate as sim

preset = cs.OfdmPreamble.preset
PREAMBLES = {
    "ofdm-2": preset("802.11a"),
    "ofdm-4": preset("802.11n-20"),
    "ofdm-8": preset("lte-1.4", size=8),
    "chip-2": cs.ChipPreamble(104, 12),
    "chip-4": cs.ChipPreamble(290, 32),
    "chip-8": cs.ChipPreamble(39, 9, size=8),
}


@pytest.fixture(params=PREAMBLES)
def p(request):
    return PREAMBLES[request.param]


@pytest.fixture
def rng():
    return np.random.default_rng(4)


def train(rng, p, gaps, snr_db=15):
    """A preamble after each gap, and their offsets."""
    stream = np.concatenate([np.pad(p.samples, (gap, 0)) for gap in gaps])
    starts = np.cumsum(np.add(gaps, len(p.samples))) - len(p.samples)
    level = sim.power(p.samples) / 10 ** (snr_db / 10)
    return stream + sim.noise(rng, len(stream), level), starts.tolist()


@pytest.mark.parametrize(
    "name, max_cfo, snr_db", [("ofdm-2", None, -2), ("ofdm-2", 2.5 / 64, -1), ("chip-4", None, -11)]
)
def test_sensitivity(rng, name, max_cfo, snr_db):
    p = PREAMBLES[name]
    rx = cs.Receiver(p, max_cfo)
    hits = 0
    for edge in np.linspace(-1, 1, 600):
        stream = sim.noisy(rng, sim.through(p, cfo=edge * rx.max_cfo), p, snr_db)
        hits += sim.offsets(sim.detect(rx, stream)) == [300]
    assert hits >= 0.99 * 600


def band_limited(rng, count, width, centre=0.1):
    keep = np.abs(np.fft.fftfreq(count) - centre) < width / 2
    return np.fft.ifft(np.fft.fft(sim.noise(rng, count)) * keep).astype("c8")


def test_nothing_is_found_in_what_is_no_preamble(rng, p):
    count = 2**19
    noise, time = sim.noise(rng, count), np.arange(count)
    plan = p if isinstance(p, cs.OfdmPreamble) else preset("lte-5")
    streams = {
        "zeros": 0 * noise,
        "constant": 0 * noise + 3 - 1j,
        "faint": noise * 1e-10,
        "loud": noise * 1e9,
        "dc": noise + 32,
        "steps": noise * np.where(time // 3001 % 2, 1e3, 1),
        "bursts": noise * (time % 1777 < 23),
        "impulses": noise * np.where(rng.random(count) < 0.003, 1e3, 1),
        "traffic": sim.ofdm_traffic(rng, plan, count // plan.slot_len),
        **{f"band {w}": band_limited(rng, count, w) for w in (0.003, 0.03, 0.1, 0.3, 0.6)},
        **{f"tone {f}": noise + 32 * np.exp(2j * np.pi * f * time) for f in (1e-4, 1 / 16, 0.2137)},
    }
    rx = cs.Receiver(p)
    assert {name: found for name, x in streams.items() if (found := sim.detect(rx, x))} == {}


@pytest.mark.parametrize("rate", [1e-4, 1e-5])
@pytest.mark.parametrize("wide", [False, True])
def test_false_alarm_rate_is_what_was_asked(rng, p, rate, wide):
    count = int(30 / rate)
    rx = cs.Receiver(p, 1 / p.slot_len if wide else None, rate)
    assert len(sim.detect(rx, sim.noise(rng, count))) <= 2 * rate * count


@pytest.mark.parametrize("name", ["802.11a", "802.11n-20"])
@pytest.mark.parametrize("size", [None, 8])
def test_false_alarm_rate_holds_in_traffic(rng, name, size):
    p = preset(name, size=size)
    traffic = sim.ofdm_traffic(rng, p, 50_000)
    assert len(sim.detect(cs.Receiver(p, false_alarm=1e-5), traffic)) <= 2 * 1e-5 * len(traffic)


def test_false_alarm_rate_is_not_needlessly_low(rng):
    rx = cs.Receiver(PREAMBLES["chip-2"], false_alarm=1e-4)
    assert len(sim.detect(rx, sim.noise(rng, 10**6))) > 15


@pytest.mark.parametrize("traffic", [0, 1])
def test_half_a_preamble_is_none(rng, p, traffic):
    rx, half = cs.Receiver(p), len(p.samples) // 2
    plan = p if isinstance(p, cs.OfdmPreamble) else preset("802.11a")
    for part in [p.samples[:half], p.samples[half:]] * 50:
        before, after = (traffic * sim.ofdm_traffic(rng, plan, 20) for _ in range(2))
        stream = np.concatenate([before, part / np.sqrt(sim.power(part)), after])
        assert not sim.detect(rx, stream + sim.noise(rng, len(stream), 10 ** rng.uniform(-4, -1)))


@pytest.mark.parametrize("chunk", [1, 7, 1000, 4096])
def test_chunking_changes_nothing(rng, p, chunk):
    stream, starts = train(rng, p, [0, 0, 0, 1, 700, 2500, 0])
    rx = cs.Receiver(p)
    whole, cut = sim.detect(rx, stream), sim.detect(rx, stream, chunk)
    assert sim.offsets(whole) == sim.offsets(cut) == starts
    assert all(np.array_equal(a.taps, b.taps) for a, b in zip(whole, cut, strict=True))


@pytest.mark.parametrize("gain, dc", [(1e-6, 0), (3e4, 0), (1, 5 - 3j), (1e-6, 30), (3e4, 30j)])
def test_gain_and_dc_change_nothing(rng, p, gain, dc):
    stream, starts = train(rng, p, [0, 911, 0, 3000], snr_db=5)
    found = sim.detect(cs.Receiver(p), (gain * (stream + dc)).astype("c8"))
    assert sim.offsets(found) == starts
    assert all(abs(each.dc_offset / gain - dc) < 0.1 for each in found)


def test_a_long_train_without_noise_is_all_found(p):
    stream = np.convolve(np.tile(p.samples, 400), [0.5, 0, 0, 1j])
    assert sim.offsets(sim.detect(cs.Receiver(p), stream, 5000)) == list(
        range(0, 400 * len(p.samples), len(p.samples))
    )


@pytest.mark.parametrize("gap", [0, 1, 40])
@pytest.mark.parametrize("gains", [(1, 1e-3), (1e-3, 1), (1, 0.1)])
def test_weak_beside_strong(rng, p, gap, gains):
    stream = np.concatenate([gains[0] * p.samples, np.zeros(gap), gains[1] * p.samples])
    stream = np.pad(stream, 500)
    stream += sim.noise(rng, len(stream), 1e-7 * sim.power(p.samples))
    assert sim.offsets(sim.detect(cs.Receiver(p), stream)) == [500, 500 + len(p.samples) + gap]


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("poison", [np.nan, np.inf, complex(0, -np.inf), 1e38])
def test_a_bad_sample_spoils_only_what_it_touches(rng, p, poison, compiled):
    stream, starts = train(rng, p, [50, 1, 1, 1])
    rx = cs.Receiver(p, compiled=compiled)
    clean = sim.detect(rx, stream)
    stream[[starts[0] - 1, starts[1] - 1, starts[2] + len(p.samples) // 3, starts[3] - 1]] = poison
    found = {each.offset: each for each in sim.detect(rx, stream)}
    assert set(found) <= set(starts)
    assert all(np.isfinite(each.response).all() for each in found.values())
    for untouched in (0, 1, 3):
        assert np.allclose(found[starts[untouched]].taps, clean[untouched].taps, atol=5e-3)


def test_latency_is_bounded(rng, p):
    stream, starts = train(rng, p, rng.integers(0, 3000, 12).tolist())
    rx = cs.Receiver(p)
    stream = np.pad(stream, (0, rx.latency))
    delays = [
        rx.position - each.offset for at in range(len(stream)) for each in rx.push(stream[at])
    ]
    assert len(delays) == len(starts)
    assert max(delays) <= rx.latency


def test_a_spur_does_not_hide_a_preamble(rng, p):
    stream, starts = train(rng, p, [400, 400], snr_db=30)
    spur = np.sqrt(sim.power(p.samples)) * np.exp(0.7j * np.arange(len(stream)))
    assert sim.offsets(sim.detect(cs.Receiver(p), stream + spur)) == starts


def test_a_channel_with_no_dominant_path_is_found(rng):
    p = PREAMBLES["ofdm-2"]
    rx = cs.Receiver(p)
    streams = (sim.through(p, range(14), sim.noise(rng, 14)) for _ in range(300))
    assert sum(len(sim.detect(rx, sim.noisy(rng, x, p, 20))) == 1 for x in streams) >= 294


@pytest.mark.skipif(not sim.CAPTURES.is_dir(), reason="../shared/captures is absent")
@pytest.mark.parametrize("max_cfo", [None, 0.01, 2.5 / 64])
def test_real_recordings_give_their_frames_and_no_more(max_cfo):
    rx, count = cs.Receiver(sim.wifi_training_field(), max_cfo), 0
    for samples, frames in sim.captures():
        for found in sim.detect(rx, samples):
            (frame,) = (frame for frame in frames if abs(frame["offset"] - found.offset) <= 8)
            assert found.cfo == pytest.approx(frame["cfo"], abs=0.02 / 64)
            count += 1
    assert count == 35  # two of which lack the first third of their field


def test_the_reference_gives_the_same_detections(rng, p):
    fast, plain = (cs.Receiver(p, 1 / p.slot_len, 1e-5, compiled=flag) for flag in (True, False))
    parts = [
        sim.noisy(rng, sim.through(p, [0.3, 4], [0.6, 1j], fast.max_cfo * share), p, snr_db)
        for share, snr_db in zip(rng.uniform(-1, 1, 14), range(-12, 30, 3), strict=True)
    ]
    stream = np.concatenate(parts) + 0.2
    ours, theirs = sim.detect(fast, stream), sim.detect(plain, stream)
    assert sim.offsets(ours) == sim.offsets(theirs)
    assert len(ours) >= 10
    for a, b in zip(ours, theirs, strict=True):
        assert (a.cfo, a.snr_db) == (
            pytest.approx(b.cfo, abs=1e-7),
            pytest.approx(b.snr_db, abs=0.01),
        )
        assert np.allclose(*(sim.rebuilt(d, p, len(stream)) for d in (a, b)), atol=2e-3)


def test_the_prefix_of_a_chirp_is_no_second_preamble(rng):
    p = cs.OfdmPreamble.from_symbols(np.exp(1j * np.pi * np.arange(128) ** 2 / 128), 16)
    rx = cs.Receiver(p)
    for delay in rng.random(40):
        assert len(sim.detect(rx, sim.noisy(rng, sim.through(p, [delay]), p, 20))) == 1


@pytest.mark.parametrize("p", [preset("802.11a", q=2), cs.ChipPreamble(64, 0, q=2)], ids=repr)
def test_bpsk_traffic_is_no_worse_than_noise(rng, p):
    if isinstance(p, cs.OfdmPreamble):
        traffic = sim.ofdm_traffic(rng, p, 50_000, (1, -1))
    else:
        traffic = rng.choice(np.array([1, -1], "c8"), 4_000_000)
    assert len(sim.detect(cs.Receiver(p, false_alarm=1e-6), traffic)) <= 8
