"""The flags that name a preamble, shared by info, generate and analyze."""

import argparse
import re
import warnings
from pathlib import Path
from typing import Any

from ..files import DATA, LAYOUTS, META, read_preamble, read_set, read_symbols, read_template
from ..waveforms import (
    MAX_FFT_LEN,
    PRESETS,
    ChipPreamble,
    OfdmPreamble,
    Preamble,
    TemplatePreamble,
    centred_carriers,
    find_preset,
)

DEFAULT_GUARD = 32
HOW_TO_NAME = (
    "give --preset, --ofdm-length, --carriers, --length, --sequences, --symbols, --template or "
    "--preamble"
)
_PLAN = ("fft_len", "cp_len", "carriers")
_SHAPE = ("guard", "samples_per_chip", "rolloff")
_OPTIMISED = ("optimised", "not_complementary", "number")
_KINDS = ("preamble", "template", "symbols", "ofdm_length", "preset", "length", "sequences")
_ALL = (*_KINDS, *_PLAN, *_SHAPE, "q", "size", "peak", "use_dc", "layout", "centred", *_OPTIMISED)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the preamble").add_argument
    add("--preset", help=f"an OFDM carrier plan: {', '.join(PRESETS)}")
    add("--ofdm-length", type=int, metavar="N", help="OFDM on N carriers around an empty DC")
    add("--use-dc", action="store_const", const=True, help="the same, with no hole at DC")
    flag: dict[str, Any] = {"action": "store_const", "const": True}
    add("--centred", **flag, help="the same, on a central band; it may take a larger set")
    add("--optimised", **flag, help="free phases on any OFDM plan: a nearly complementary set")
    add("--not-complementary", **flag, help="with --optimised: the lowest PAPR instead")
    add("--number", type=int, help="with --optimised: another member of the family (default 0)")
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
    add("--sequences", type=Path, metavar="FILE", help="your own set: text, .npy or .mat")
    add("--layout", choices=LAYOUTS, help="of those sequences, where the file could mean two sets")
    add("--symbols", type=Path, metavar="FILE", help="any known OFDM symbols, as text or .npy")
    add(
        "--template", type=Path, metavar="FILE", help="any known samples: text, .npy or a recording"
    )
    add("--preamble", type=Path, metavar="FILE", help="a .json or SigMF file from generate")


def parse_carriers(text: str) -> list[int]:
    carriers: list[int] = []
    for part in re.split(r"[,;\s]+", text.replace("−", "-").strip(" ,;")):
        match = re.fullmatch(r"([+-]?\d+)(?:\.\.([+-]?\d+)(?::([1-9]\d*))?)?", part)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (1, 0)
        if not match or not 0 <= last - first <= MAX_FFT_LEN or len(carriers) > MAX_FFT_LEN:
            raise ValueError(
                f"--carriers holds {part!r}; write indices or ranges, as -26..-1,1..26"
            )
        carriers += range(first, last + 1, int(match[3] or 1))
    return carriers


def input_files(options: argparse.Namespace) -> list[Path]:
    named: tuple[Any, ...] = options.sequences, options.preamble, options.symbols, options.template
    named += (vars(options).get("pilot_set"),)
    files = [path for path in named if path]
    pairs = [path for path in files if path.suffix in (META, DATA)]
    return files + [path.with_suffix(suffix) for path in pairs for suffix in (META, DATA)]


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


class _Flags(dict[str, Any]):
    """The flags that were given and that nothing has used yet."""

    def take(self, *names: str) -> dict[str, Any]:
        return {name: self.pop(name) for name in names if name in self}


def _optimised(given: _Flags, carriers: Any, **sizes: Any) -> Preamble:
    del given["optimised"]
    if "q" in given or "centred" in given:
        raise ValueError("--optimised has free phases on a central band: give no --q or --centred")
    complementary = not given.pop("not_complementary", False)
    options = given.take("size", "number", "peak")
    return OfdmPreamble.optimised(carriers, complementary=complementary, **sizes, **options)


def _ofdm_on_a_plan(given: _Flags) -> Preamble:
    count = re.fullmatch(r"\s*([1-9]\d*)\s*", given.get("carriers", ""))
    slip = count and (
        f"--carriers {count[1]} names the one carrier at index {count[1]}; "
        f"for {count[1]} carriers, give --ofdm-length {count[1]}"
    )
    if "preset" in given:
        plan = find_preset(given.pop("preset"))._asdict()
    elif len(plan := given.take(*_PLAN)) < len(_PLAN):
        raise ValueError(slip or "an OFDM plan needs all of --fft-len, --cp-len and --carriers")
    else:
        plan["carriers"] = parse_carriers(plan["carriers"])
        if slip and 2 * plan["carriers"][0] >= plan["fft_len"]:
            raise ValueError(slip)
        if slip:
            warnings.warn(slip, stacklevel=2)
    if "sequences" in given:
        chips = read_set(given.pop("sequences"), **given.take("q", "layout"))
        return OfdmPreamble.from_set(chips, **plan, **given.take("peak"))
    if "optimised" in given:
        return _optimised(given, **plan)
    return OfdmPreamble(**plan, **given.take("q", "size", "peak"))


def _build(leader: str, given: _Flags) -> Preamble:
    if leader == "preamble":
        return read_preamble(given.pop(leader))
    if leader == "template":
        return TemplatePreamble(read_template(given.pop(leader)), **given.take("guard", "peak"))
    if leader == "symbols":
        if "cp_len" not in given:
            raise ValueError("--symbols needs --cp-len")
        symbols = read_symbols(given.pop(leader))
        return OfdmPreamble.from_symbols(symbols, **given.take("cp_len", "peak"))
    if leader == "ofdm_length":
        length, null_dc = given.pop(leader), not given.pop("use_dc", False)
        if "optimised" in given:
            carriers = length if null_dc else centred_carriers(length)
            return _optimised(given, carriers, **given.take("fft_len", "cp_len"))
        options = given.take("q", "size", "fft_len", "cp_len", "peak", "centred")
        return OfdmPreamble.of_length(length, null_dc=null_dc, **options)
    if leader == "preset" or leader != "length" and given.keys() & set(_PLAN):
        return _ofdm_on_a_plan(given)
    if leader not in ("length", "sequences"):
        raise ValueError(f"{_flag(leader)} alone names no preamble; {HOW_TO_NAME}")
    shape = {"guard": DEFAULT_GUARD, **given.take(*_SHAPE, "peak")}
    if leader == "length":
        return ChipPreamble(**given.take("length", "q", "size"), **shape)
    return ChipPreamble.from_set(read_set(given.pop(leader), **given.take("q", "layout")), **shape)


def preamble_from(options: argparse.Namespace) -> Preamble | None:
    given = _Flags({name: vars(options)[name] for name in _ALL if vars(options)[name] is not None})
    if not given:
        return None
    leader = next(iter(given))
    preamble = _build(leader, given)
    if given:
        stray = next(iter(given))
        if stray in _OPTIMISED[1:] and not options.optimised:
            raise ValueError(f"{_flag(stray)} needs --optimised")
        needs_ofdm = leader == "length" and stray in (*_PLAN, "centred", "optimised")
        advice = "; --ofdm-length asks for OFDM" * needs_ofdm
        raise ValueError(f"{_flag(stray)} does not go with {_flag(leader)}{advice}")
    return preamble
