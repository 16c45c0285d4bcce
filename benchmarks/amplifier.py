"""What a low PAPR buys: each contender behind the same amplifier, at its best back-off."""

import numpy as np

import gr_compset as cs

from .report import header, panels, row, save

BACKOFFS = np.arange(0, 14.1, 1.0)
PEAK_SNR_DB = 40
TRIALS = 64
CONTENDERS = "ours", "Zadoff-Chu", "tuned Zadoff-Chu", "random QPSK"
PREAMBLES = {
    "size 2: `lte-5`": cs.OfdmPreamble.preset("lte-5"),
    "size 2: optimised": cs.OfdmPreamble.optimised("lte-5"),
    "size 2: not complementary": cs.OfdmPreamble.optimised("lte-5", complementary=False),
    "size 4: 290 carriers, centred": cs.OfdmPreamble.of_length(290, centred=True),
    "size 4: optimised": cs.OfdmPreamble.optimised(290, 4),
    "size 4: not complementary": cs.OfdmPreamble.optimised(290, 4, complementary=False),
    "size 8: 302 carriers, binary": cs.OfdmPreamble.of_length(302, q=2),
}
# Each curve's label, its row and its contender. All have four symbols on the same carriers.
DRAWN = {
    "the theorems' set": ("size 4: 290 carriers, centred", "ours"),
    "optimised set": ("size 4: optimised", "ours"),
    "optimised, not complementary": ("size 4: not complementary", "ours"),
    "Zadoff-Chu, tuned": ("size 4: optimised", "tuned Zadoff-Chu"),
    "random QPSK": ("size 4: optimised", "random QPSK"),
}
FIELDS = {
    "nmse_db": "NMSE of `Receiver`",
    "least_squares_db": "NMSE by least squares",
    "spill_db": "distortion outside the band",
}


def main() -> None:
    channel = cs.FadingChannel("EPA", 7.68e6, cfo_hz=500)
    results = {
        name: cs.simulate(preamble, channel, PEAK_SNR_DB, trials=TRIALS, backoff_db=BACKOFFS)
        for name, preamble in PREAMBLES.items()
    }
    figure, panel = panels(3)
    for axes, (field, title) in zip(panel, FIELDS.items(), strict=True):
        is_spill = field == "spill_db"
        header(f"{title}, dB: at 3 dB" + " / at its best back-off" * (not is_spill), *CONTENDERS)
        for name, curves in results.items():
            levels = [getattr(curves[each], field) for each in CONTENDERS]
            best = [
                "" if is_spill else f" / {x.min():.1f} at {BACKOFFS[x.argmin()]:g}" for x in levels
            ]
            row(name, *(f"{x[3]:.1f}{more}" for x, more in zip(levels, best, strict=True)))
        for label, (name, contender) in DRAWN.items():
            axes.plot(BACKOFFS, getattr(results[name][contender], field), ".-", label=label)
        axes.set(xlabel="back-off from saturation (dB)", ylabel="dB", title=title.replace("`", ""))
    save(figure, "amplifier", panel)


if __name__ == "__main__":
    main()
