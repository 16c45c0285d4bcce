"""The flags that name a preamble, shared by info, generate and analyze."""

import argparse
import re
from pathlib import Path
from typing import Any

from ..files import DATA, META, read_preamble, read_set
from ..waveforms import MAX_FFT_LEN, PRESETS, ChipPreamble, OfdmPreamble, Preamble, find_preset

DEFAULT_GUARD = 32
HOW_TO_NAME = "give --preset, --length, --carriers, --sequences or --preamble"
_PLAN = ("fft_len", "cp_len", "carriers")
_SHAPE = ("guard", "samples_per_chip", "rolloff")
_ALL = ("preamble", "preset", "length", "sequences", *_PLAN, *_SHAPE, "q", "size", "peak")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the preamble").add_argument
    add("--preset", help=f"an OFDM carrier plan: {', '.join(PRESETS)}")
    add("--fft-len", type=int, help="your own OFDM plan: the FFT's length")
    add("--cp-len", type=int, help="its cyclic prefix")
    add("--carriers", help="its carriers, such as -26..-1,1..26 or a comb, -20..20:4")
    add("--length", type=int, help="chips in time: the length of each sequence")
    add("--guard", type=int, help=f"zero chips after each sequence (default {DEFAULT_GUARD})")
    add("--samples-per-chip", type=int, help="above 1, chips are root-raised-cosine pulses")
    add("--rolloff", type=float, help="of those pulses (default 0.35)")
    add("--q", type=int, help="the alphabet: 2 is binary (default 4)")
    add("--size", type=int, help="sequences in the set (default: the fewest)")
    add("--peak", type=float, help="the largest magnitude (default 0.7)")
    add("--sequences", type=Path, metavar="FILE", help="your own set, as text or .mat")
    add("--preamble", type=Path, metavar="FILE", help="a .json or SigMF file from generate")


def parse_carriers(text: str) -> list[int]:
    carriers: list[int] = []
    for part in re.split(r"[,;\s]+", text.replace("−", "-").strip(" ,;")):
        match = re.fullmatch(r"([+-]?\d+)(?:\.\.([+-]?\d+)(?::([1-9]\d*))?)?", part)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (1, 0)
        if not match or not 0 <= last - first <= MAX_FFT_LEN:
            raise ValueError(
                f"--carriers holds {part!r}; write indices or ranges, as -26..-1,1..26"
            )
        carriers += range(first, last + 1, int(match[3] or 1))
    return carriers


def input_files(options: argparse.Namespace) -> list[Path]:
    files = [path for path in (options.sequences, options.preamble) if path]
    pairs = [path for path in files if path.suffix in (META, DATA)]
    return files + [path.with_suffix(suffix) for path in pairs for suffix in (META, DATA)]


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def preamble_from(options: argparse.Namespace) -> Preamble | None:
    given = {name: getattr(options, name) for name in _ALL if getattr(options, name) is not None}
    if not given:
        return None

    def take(*names: str) -> dict[str, Any]:
        return {name: given.pop(name) for name in names if name in given}

    leader = next(iter(given))
    preamble: Preamble
    if "preamble" in given:
        preamble = read_preamble(given.pop("preamble"))
    elif "preset" in given or "length" not in given and given.keys() & set(_PLAN):
        if "preset" in given:
            plan = find_preset(given.pop("preset"))._asdict()
        elif len(plan := take(*_PLAN)) < len(_PLAN):
            raise ValueError("an OFDM plan needs all of --fft-len, --cp-len and --carriers")
        else:
            plan["carriers"] = parse_carriers(plan["carriers"])
        if "sequences" in given:
            chips = read_set(given.pop("sequences"), **take("q"))
            preamble = OfdmPreamble.from_set(chips, **plan, **take("peak"))
        else:
            preamble = OfdmPreamble(**plan, **take("q", "size", "peak"))
    elif leader in ("length", "sequences"):
        shape = {"guard": DEFAULT_GUARD, **take(*_SHAPE, "peak")}
        if leader == "length":
            preamble = ChipPreamble(**take("length", "q", "size"), **shape)
        else:
            preamble = ChipPreamble.from_set(read_set(given.pop("sequences"), **take("q")), **shape)
    else:
        raise ValueError(f"{_flag(leader)} alone names no preamble; {HOW_TO_NAME}")
    if given:
        raise ValueError(f"{_flag(next(iter(given)))} does not go with {_flag(leader)}")
    return preamble
