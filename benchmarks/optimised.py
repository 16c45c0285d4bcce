"""The optimised sets: how low and how deep, how fast, how far apart, and behind an amplifier."""

import time

import numpy as np

import gr_compset as cs
from tests.exact import sidelobe_db, worst_cross_db

from .report import header, row

KINDS = {
    "a pair": {},
    "`size=4`": {"size": 4},
    "`complementary=False`": {"complementary": False},
}
COUNTS = np.unique(np.rint(np.geomspace(24, 4096, 30)).astype(int)).tolist()
AMPLIFIED = {str(each): {"carriers": each} for each in (24, 100, 421, 1000, 4096, *cs.PRESETS)}
AMPLIFIED["802.11ax-80 at twice the rate"] = {"carriers": "802.11ax-80", "fft_len": 2048}


def worst_papr(preamble: cs.OfdmPreamble) -> float:
    return float(cs.papr_db(preamble.symbols).max())


def depths() -> None:
    names = "PAPR, median", "worst", "sidelobes, median", "worst", "seconds for 1000 carriers"
    header(f"{len(COUNTS)} counts and {len(cs.PRESETS)} presets", *names)
    for name, options in KINDS.items():
        start = time.process_time()
        cs.OfdmPreamble.optimised(1000, number=1, **options)
        seconds = time.process_time() - start
        made = [cs.OfdmPreamble.optimised(each, **options) for each in (*COUNTS, *cs.PRESETS)]
        paprs, lobes = [worst_papr(p) for p in made], [sidelobe_db(p.symbols) for p in made]
        cells = f"{np.median(paprs):.2f}", f"{max(paprs):.2f}", f"{np.median(lobes):.0f}"
        row(name, *cells, f"{max(lobes):.0f}", f"{seconds:.1f}")


def amplifier() -> None:
    channel = cs.FadingChannel("EPA", 7.68e6, cfo_hz=500)
    header("gain over the best Zadoff-Chu, dB: `Receiver` / least squares", *KINDS)
    for name, plan in AMPLIFIED.items():
        cells = []
        for options in KINDS.values():
            preamble = cs.OfdmPreamble.optimised(**plan, **options)
            curves = cs.simulate(preamble, channel, 40, trials=64, backoff_db=range(1, 9))
            gains = [
                min(getattr(curves[each], field).min() for each in curves if "Zadoff" in each)
                - getattr(curves["ours"], field).min()
                for field in ("nmse_db", "least_squares_db")
            ]
            cells.append(" / ".join(f"{each:.1f}" for each in gains))
        row(name, *cells)


def chirp_family(members: int) -> list[cs.OfdmPreamble]:
    """Roots u and -u of the first prime length that spans `lte-5`, straight across DC."""
    fft_len, cp_len, carriers = cs.PRESETS["lte-5"]
    index, symbols = np.subtract(carriers, carriers[0]), np.zeros((members, 2, fft_len), complex)
    for root, rows in enumerate(symbols, 1):
        chirp = np.exp(-1j * np.pi * root * index * (index + 1) / 307)
        rows[:, np.add(carriers, fft_len // 2)] = chirp, chirp.conj()
    return [cs.OfdmPreamble.from_symbols(rows, cp_len) for rows in symbols]


def families(members: int = 64) -> None:
    header(f"{members} members on `lte-5`", "worst cross-correlation, dB", "worst PAPR, dB")
    sets = {
        name: [cs.OfdmPreamble.optimised("lte-5", number=k, **options) for k in range(members)]
        for name, options in KINDS.items()
    }
    sets["Zadoff-Chu, two symbols"] = chirp_family(members)
    for name, family in sets.items():
        row(name, f"{worst_cross_db(family):.1f}", f"{max(map(worst_papr, family)):.1f}")


def centred() -> None:
    header("24 to 1200 carriers", "PAPR, median", "worst", "size 8", "more lopsided than 2 to 1")
    for name, is_centred in (("`of_length`", False), ("with `centred=True`", True)):
        made = [cs.OfdmPreamble.of_length(n, centred=is_centred) for n in range(24, 1201, 3)]
        paprs = list(map(worst_papr, made))
        shares = [(p.size >= 8, -p.carriers[0] > 2 * p.carriers[-1]) for p in made]
        cells = (f"{share:.0%}" for share in np.mean(shares, axis=0))
        row(name, f"{np.median(paprs):.2f}", f"{max(paprs):.2f}", *cells)


if __name__ == "__main__":
    depths()
    amplifier()
    families()
    centred()
