"""Changes while a flowgraph runs, as sliders make them, and assignments."""

import pickle
import threading

import numpy as np
import pytest
from gnuradio import blocks as stock
from gnuradio import gr

import gr_compset as cs
from gr_compset import blocks
from gr_compset.channels import SwitchedChannel
from tests import flowgraphs as fg
from tests import simulate as sim

LTE, GRID = cs.OfdmPreamble.preset("lte-1.4"), cs.PilotGrid(128, 72)
FRAME = cs.Frame(LTE, GRID)
LONGER = cs.OfdmPreamble.of_length(290)
OTHER_FRAMES = {
    "grid": cs.Frame(LTE, cs.PilotGrid(128, 72, 4, 2, 9)),
    "peak": cs.Frame(cs.OfdmPreamble.preset("lte-1.4", peak=0.2), GRID),
    "all": cs.Frame(LONGER, cs.PilotGrid(LONGER.fft_len, LONGER.carriers)),
}


class Valve(gr.basic_block):
    """Passes so many items and holds the rest, which are then in flight, until it is opened."""

    def __init__(self, count, kind=np.complex64):
        super().__init__("valve", [kind], [kind])
        self.count, self.is_open, self.is_holding = count, threading.Event(), threading.Event()

    def general_work(self, inputs, outputs):
        if self.nitems_read(0) == self.count:
            self.is_holding.set()
            self.is_open.wait(60)
        count = min(len(inputs[0]), len(outputs[0]))
        count = count if self.is_open.is_set() else min(count, self.count - self.nitems_read(0))
        outputs[0][:count] = inputs[0][:count]
        self.consume(0, count)
        return count


def run_with_change(graph, valve, change):
    def at_the_valve():
        valve.is_holding.wait(60)
        change()
        valve.is_open.set()

    threading.Thread(target=at_the_valve, daemon=True).start()
    fg.run(graph)


def logged(capfd):
    lines = "".join(capfd.readouterr()).splitlines()
    return [line for line in lines if ":warn" in line or ":error" in line]


@pytest.mark.parametrize("receiver_first", [False, True])
@pytest.mark.parametrize("name", OTHER_FRAMES)
def test_every_frame_in_flight_arrives_whole_when_the_frame_changes(name, receiver_first, capfd):
    model = cs.FadingChannel("EPA", 1.92e6, 1, 35, None, 200, 20, seed=2)
    sender = blocks.frame_transmitter(FRAME, 0, 150, test_data="qpsk")
    receiver, valve = blocks.frame_receiver(FRAME, test_data="qpsk"), Valve(5000)
    graph = fg.graph_of(sender, valve, blocks.fading_channel(model), receiver)
    graph.msg_connect(receiver, "response", meter := blocks.error_meter(model, FRAME), "in")
    setters = [sender.set_frame, meter.set_preamble, receiver.set_frame]
    setters = setters[::-1] if receiver_first else setters
    run_with_change(graph, valve, lambda: [each(OTHER_FRAMES[name]) for each in setters])
    counters = receiver.counters()
    assert counters["frames"] == len(meter.errors()) == 150 and not logged(capfd)
    assert counters["bit_errors"] < 1e-3 * counters["bits"]
    assert len(receiver.detections()[-1].response) == OTHER_FRAMES[name].grid.fft_len
    snrs = [each.snr_db for each in receiver.detections()]
    assert np.abs(np.diff(snrs)).max() < 3  # the noise follows the sender's power
    assert max(each["nmse_db"] for each in meter.errors()) < -25


@pytest.mark.parametrize("change", ["doppler", "assigned cfo"])
def test_a_channel_changes_between_two_frames_and_the_meter_follows(change, capfd):
    model, valve = (
        cs.FadingChannel("EPA", 1.92e6, 30, 35, None, seed=2),
        Valve(11 * FRAME.length - 200),
    )
    receiver, channel = blocks.frame_receiver(FRAME, test_data="qpsk"), blocks.fading_channel(model)
    sender = blocks.frame_transmitter(FRAME, 0, 20, test_data="qpsk")
    graph = fg.graph_of(sender, valve, channel, receiver)
    graph.connect(channel, out := stock.vector_sink_c())
    graph.msg_connect(receiver, "response", meter := blocks.error_meter(model, FRAME), "in")

    def slide():
        fg.wait_until(lambda: len(out.data()) > 10 * FRAME.length)
        if change == "doppler":
            other = cs.FadingChannel("EPA", 1.92e6, 45, 35, None, seed=2)
            meter.set_channel(other), channel.set_profile(other)
        else:
            model.cfo_hz = 50

    run_with_change(graph, valve, slide)
    assert [at for at, _ in fg.tags(out, "compset_channel")] == [0, 11 * FRAME.length]
    assert len(meter.errors()) == 20 and max(each["nmse_db"] for each in meter.errors()) < -25
    assert receiver.counters()["bit_errors"] == 0 and not logged(capfd)


@pytest.mark.parametrize("port", ["response", "detections"])
def test_a_delay_behind_the_channel_changes_no_figure(port):
    def errors(delay):
        model, receiver = (
            cs.FadingChannel("EPA", 1.92e6, 30, 30, None, 300),
            blocks.frame_receiver(FRAME),
        )
        sender = blocks.frame_transmitter(FRAME, 6000, 10, test_data="qpsk")
        graph = fg.graph_of(sender, blocks.fading_channel(model), stock.delay(8, delay), receiver)
        graph.msg_connect(receiver, port, meter := blocks.error_meter(model, FRAME), "in")
        fg.run(graph)
        return [each["nmse_db"] for each in meter.errors()]

    assert len(plain := errors(0)) == 10 and np.allclose(errors(5000), plain, atol=1)


def test_frames_with_another_grid_are_counted_and_not_given():
    sender, valve = blocks.frame_transmitter(FRAME, 0, 150, test_data="qpsk"), Valve(5000)
    graph = fg.graph_of(sender, valve, receiver := blocks.frame_receiver(FRAME, test_data="qpsk"))
    other = cs.Frame(LTE, cs.PilotGrid(128, 72, 4, 2))
    run_with_change(graph, valve, lambda: sender.set_frame(other))
    counters = receiver.counters()
    assert counters["frames"] + counters["unfinished"] == 150 > counters["frames"] > 2
    assert counters["bit_errors"] == 0


def test_no_data_are_lost_when_the_frame_changes():
    other = OTHER_FRAMES["grid"]
    data = 1j ** np.random.default_rng(0).integers(4, size=20 * FRAME.data_count)
    sender, receiver = blocks.frame_transmitter(FRAME, 50), blocks.frame_receiver(FRAME)
    valve, out = Valve(3 * FRAME.data_count + 100), stock.vector_sink_c()
    graph = fg.graph_of(fg.source(data), valve, sender, receiver, out)
    run_with_change(graph, valve, lambda: [each.set_frame(other) for each in (sender, receiver)])
    got = fg.samples_of(out)
    assert len(data) - other.data_count < len(got) and np.allclose(got, data[: len(got)], atol=0.05)
    assert len(got) % FRAME.data_count


def test_a_grid_changes_at_both_ends_of_the_stream():
    other = cs.PilotGrid(128, 72, 12, 7)
    data = 1j ** np.random.default_rng(0).integers(4, size=100 * FRAME.data_count)
    ends, valve = (
        (blocks.pilot_inserter(GRID), blocks.pilot_estimator(GRID)),
        Valve(20, (np.complex64, 128)),
    )
    graph = fg.graph_of(fg.source(data), ends[0], valve, ends[1], out := stock.vector_sink_c())
    run_with_change(graph, valve, lambda: [each.set_grid(other) for each in ends])
    got = fg.samples_of(out)
    assert len(data) - other.data.sum() < len(got) and len(got) % FRAME.data_count
    assert np.allclose(got, data[: len(got)], atol=0.01)
    with pytest.raises(ValueError, match=r"cannot change from \(14, 128\) to \(9, 128\)"):
        ends[0].set_grid(OTHER_FRAMES["grid"].grid)


def test_the_meter_goes_on_when_the_preamble_changes(capfd):
    model = cs.FadingChannel("EVA", 7.68e6, 30, 30, None)
    sender, receiver = blocks.preamble_source(LONGER, 5000, 100), blocks.correlator_sink(LONGER)
    meter, valve, other = (
        blocks.error_meter(model, LONGER),
        Valve(40_000),
        cs.OfdmPreamble.of_length(87),
    )
    graph = fg.graph_of(sender, valve, blocks.fading_channel(model), receiver)
    graph.msg_connect(receiver, "detections", meter, "in")
    run_with_change(
        graph, valve, lambda: [e.set_preamble(other) for e in (sender, receiver, meter)]
    )
    assert len(meter.errors()) == len(receiver.detections()) > 50
    assert not any(":error" in line for line in logged(capfd))


@pytest.mark.parametrize("clock_ppm", [0, -40])
@pytest.mark.parametrize("piece", [37, 5000, 30_000])
def test_a_change_to_an_equal_channel_leaves_no_seam(piece, clock_ppm):
    flaws = cs.Impairments.typical()
    model = cs.FadingChannel("ETU", 7.68e6, 70, cfo_hz=900, clock_ppm=clock_ppm, impairments=flaws)
    samples = sim.noise(np.random.default_rng(0), 30_000).astype(np.complex64)
    switched = SwitchedChannel(model)
    for at in (0, 1, 4000, 4001, 17_777, 29_999):
        switched.change(model, at)
    out = [switched.push(samples[at : at + piece]) for at in range(0, len(samples), piece)]
    whole = np.r_[model.push(samples), model.flush()]
    assert np.allclose(np.hstack([*out, switched.flush()]), whole, atol=1e-4)


def test_an_assigned_snr_or_cfo_takes_effect_even_in_a_running_block():
    model, valve = cs.FadingChannel.from_taps([1], 1e6), Valve(20_000)
    graph = fg.graph_of(
        fg.source(np.ones(60_000)),
        valve,
        blocks.fading_channel(model),
        out := stock.vector_sink_c(),
    )
    run_with_change(graph, valve, lambda: setattr(model, "snr_db", 10))
    assert sim.power(fg.samples_of(out)[30_000:] - 1) == pytest.approx(0.1, rel=0.05)
    model.noise_power, model.cfo_hz = 0, 250e3
    assert np.allclose(model.push(np.ones(5000))[100:104], [1, 1j, -1, -1j], atol=1e-3)
    assert repr(model).endswith("no noise")


@pytest.mark.parametrize(
    "make, names",
    [
        (lambda: cs.FadingChannel("EPA", 1e6), "doppler_hz clock_ppm seed impairments path_delays"),
        (lambda: cs.Receiver(LTE), "preamble period average swap_iq"),
        (lambda: cs.FrameReceiver(FRAME), "frame max_cfo false_alarm"),
        (lambda: cs.PilotEstimator(GRID), "grid method"),
        (lambda: cs.Sounder(LTE), "preamble calibration"),
        (lambda: LTE, "cp_len peak samples"),
        (lambda: cs.ChipPreamble(8, 2), "guard set"),
        (lambda: GRID, "symbols carrier_step"),
        (lambda: FRAME, "grid gain"),
        (lambda: cs.complementary_set(8), "q size"),
        (lambda: blocks.preamble_source(LTE), "gap preamble count"),
        (lambda: blocks.frame_receiver(FRAME), "frame false_alarm"),
        (lambda: blocks.ofdm_transmitter(), "preamble padding"),
    ],
)
def test_an_assignment_that_would_be_ignored_raises(make, names):
    made = make()
    for name in names.split():
        with pytest.raises(AttributeError):
            setattr(made, name, 1)
    made.my_own_note = 1
    made.my_own_note = 2


@pytest.mark.parametrize("kind, waveform", [(cs.Receiver, LTE), (cs.FrameReceiver, FRAME)])
def test_a_new_receiver_goes_to_another_process_with_its_settings(kind, waveform):
    receiver = pickle.loads(pickle.dumps(kind(waveform, 0.02, sample_rate=1e6, swap_iq=True)))
    sent = np.pad(
        FRAME.samples(1j ** np.random.default_rng(0).integers(4, size=FRAME.data_count)), 99
    )
    (got,) = (
        receiver.push(1j * np.conj(sent * np.exp(0.1j * np.arange(len(sent))))) + receiver.flush()
    )
    assert getattr(got, "detection", got).cfo_hz == pytest.approx(0.1e6 / (2 * np.pi), abs=1)
