"""Estimation error against the bounds, and beside ofdm_chanest_vcvc."""

from typing import Any, NamedTuple

import numpy as np
from gnuradio import blocks as stock
from gnuradio import digital

import gr_compset as cs
from tests import flowgraphs as fg
from tests import simulate as sim

from .report import header, panels, row, save

SNRS = [-5, 0, 10, 20, 30, 40]
LTE = cs.OfdmPreamble.preset("lte-5")
PREAMBLES = {
    "chips, 128 + 16": cs.ChipPreamble(128, 16),
    "chips, 290 + 32": cs.ChipPreamble(290, 32),
    "chips, 39 + 16, size 8": cs.ChipPreamble(39, 16, size=8),
    "802.11a": cs.OfdmPreamble.preset("802.11a"),
    "802.11n-40 (size 4)": cs.OfdmPreamble.preset("802.11n-40"),
    "lte-5, size 8": cs.OfdmPreamble.preset("lte-5", size=8),
}


class Errors(NamedTuple):
    """In dB; the first two are over their Cramér-Rao bounds."""

    taps: float
    cfo: float
    snr_bias: float
    snr_spread: float


def errors(p: Any, snr_db: float, trials: int) -> Errors:
    """On three paths, with random phases and CFO."""
    rng, rx, rows = np.random.default_rng(0), cs.Receiver(p), []
    for _ in range(trials):
        taps = np.array([1, 0, 0, 0.5, 0, 0, 0, 0.3]) * np.exp(2j * np.pi * rng.random(8))
        cfo = rng.uniform(-1, 1) * rx.max_cfo
        clean = sim.through(p, range(8), taps, cfo)
        level = sim.noise_power(clean, p, snr_db)
        for found in sim.detect(rx, sim.noisy(rng, clean, p, snr_db)):
            bound = level * len(found.taps) / np.sum(np.abs(p.samples) ** 2)
            turned = (found.cfo - cfo) ** 2 / sim.cfo_bound(clean, level)
            rows.append((sim.tap_error(found, taps, 300) / bound, turned, found.snr_db - snr_db))
    taps_error, cfo_error, snr_error = np.transpose(rows)
    return Errors(
        sim.db(taps_error.mean()), sim.db(cfo_error.mean()), snr_error.mean(), snr_error.std()
    )


def timing(p: Any) -> tuple[float, float]:
    """RMS error on one path at 20 dB, and how often a first path 10 dB down is taken at 10 dB."""
    rng, rx, late, right = np.random.default_rng(1), cs.Receiver(p), [], []
    for delay in rng.random(500):
        cfo = rng.uniform(-1, 1) * rx.max_cfo
        (found,) = sim.detect(rx, sim.noisy(rng, sim.through(p, [delay], [1], cfo), p, 20))
        late.append(found.offset + found.fraction - 300 - delay)
        paths = (0, rng.integers(2, 13)), (0.316, np.exp(2j * np.pi * delay))
        found = sim.detect(rx, sim.noisy(rng, sim.through(p, *paths, cfo), p, 10))
        right.append(sim.offsets(found) == [300])
    return np.sqrt(sim.power(late)), np.mean(right)


def stock_estimates(bursts: list[np.ndarray]) -> list[np.ndarray]:
    """From the same two symbols, given perfect timing and no CFO."""
    backoff, carriers = LTE.cp_len // 8, np.add(LTE.carriers, 256)
    sent = np.fft.fftshift(np.fft.fft(LTE.samples.reshape(2, -1)[:, 36:]), 1) * np.abs(LTE.symbols)
    slots = np.array([x[300 - backoff :][: 2 * 548].reshape(2, -1)[:, 36:] for x in bursts])
    spectra = np.fft.fftshift(np.fft.fft(slots), 2) * np.exp(
        2j * np.pi * np.arange(-256, 256) * backoff / 512
    )
    frames = np.pad(spectra, ((0, 0), (0, 1), (0, 0))).ravel().tolist()
    block = digital.ofdm_chanest_vcvc(*sent.tolist(), 1, 0, 0)
    sink = stock.vector_sink_c(512)
    fg.run(fg.graph_of(stock.vector_source_c(frames, False, 512), block, sink))
    return [taps[carriers] for _, taps in fg.tags(sink, "ofdm_sync_chan_taps")]


def response_errors(profile: str, snr_db: float, trials: int) -> np.ndarray:
    """Mean squared error in dB: ours, least squares, and the stock block."""
    rng, rx, truths, mine, bursts = np.random.default_rng(2), cs.Receiver(LTE), [], [], []
    for _ in range(trials):
        delays, gains = sim.rayleigh_paths(rng, profile, 7.68e6)
        paths, cfo = (
            (delays + rng.random(), gains / np.linalg.norm(gains)),
            rng.uniform(-1, 1) * rx.max_cfo,
        )
        samples = sim.noisy(rng, sim.through(LTE, *paths, cfo), LTE, snr_db)
        undo = np.exp(-2j * np.pi * cfo * (np.arange(len(samples)) - 300))
        for found in sim.detect(rx, samples):
            truths.append(sim.path_response(np.array(LTE.carriers) / 512, *paths))
            mine.append(sim.on_carriers(found, LTE, 300) * undo[found.offset])
            bursts.append(samples * undo)
    plain = [sim.least_squares(x, LTE, 300, LTE.cp_len // 8) for x in bursts]
    return sim.db(
        [sim.power(np.subtract(each, truths)) for each in (mine, plain, stock_estimates(bursts))]
    )


def main() -> None:
    figure, (taps, cfo, response) = panels(3)
    header(
        "preamble", "taps, dB", "CFO, dB", "SNR bias, dB", "SNR spread, dB", "timing", "first path"
    )
    for name, p in PREAMBLES.items():
        at = {snr: errors(p, snr, 1500) for snr in SNRS}
        is_chips, (late, right) = isinstance(p, cs.ChipPreamble), timing(p)
        row(
            name,
            f"{at[10].taps:.2f}" if is_chips else "",
            f"{at[10].cfo:.2f}",
            f"{max(abs(at[snr].snr_bias) for snr in SNRS if snr <= 30):.2f}",
            f"{at[-5].snr_spread:.2f}, {at[10].snr_spread:.2f}",
            f"{late:.3f}",
            f"{right:.1%}",
        )
        if is_chips:
            taps.plot(SNRS, [each.taps for each in at.values()], ".-", label=name)
        cfo.plot(SNRS, [each.cfo for each in at.values()], ".-", label=name)
    header(
        "`lte-5`, gain in dB over",
        "least squares, 10 dB",
        "40 dB",
        "`ofdm_chanest_vcvc`, 10 dB",
        "40 dB",
    )
    for profile in sim.PROFILES:
        curves = np.array([response_errors(profile, snr, 200) for snr in SNRS])
        mine, *peers = (dict(zip(SNRS, curve, strict=True)) for curve in curves.T)
        row(profile, *(f"{peer[snr] - mine[snr]:.1f}" for peer in peers for snr in (10, 40)))
        if profile == "EVA":
            response.plot(SNRS, curves, ".-", label=["ours", "least squares", "ofdm_chanest_vcvc"])
    over = {"xlabel": "SNR (dB)", "ylabel": "dB over the Cramér-Rao bound", "ylim": (-0.5, 3)}
    taps.set(title="Chip taps", **over)
    cfo.set(title="CFO", **over)
    response.set(title="lte-5 response on EVA", xlabel="SNR (dB)", ylabel="mean squared error (dB)")
    save(figure, "estimation", figure.axes)


if __name__ == "__main__":
    main()
