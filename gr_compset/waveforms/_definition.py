"""A preamble as plain data, to store beside a recording."""

from typing import Any

import numpy as np

from ..sequences import ComplementarySet
from ._carriers import check_carriers, check_fft_len, place
from ._chip import ChipPreamble
from ._ofdm import OfdmPreamble
from ._preamble import Preamble
from ._template import TemplatePreamble

VERSION = 1


def to_definition(preamble: Preamble) -> dict[str, Any]:
    """JSON-ready data that holds the sequences themselves, so it outlives any planner."""
    common = {"version": VERSION, "peak": preamble.peak, "checksum": preamble.checksum}
    if isinstance(preamble, ChipPreamble):
        chips = {"q": preamble.q, "phases": preamble.set.phases.tolist()}
        return {"kind": "chip", **common, **preamble._shape(), **chips}
    if isinstance(preamble, TemplatePreamble):
        parts = {"real": preamble._template.real.tolist(), "imag": preamble._template.imag.tolist()}
        return {"kind": "template", **common, "guard": preamble.guard, **parts}
    assert isinstance(preamble, OfdmPreamble)
    values = preamble.symbols[:, np.array(preamble.carriers) + preamble.fft_len // 2]
    return {
        "kind": "ofdm",
        **common,
        "fft_len": preamble.fft_len,
        "cp_len": preamble.cp_len,
        "carriers": list(preamble.carriers),
        "real": values.real.tolist(),
        "imag": values.imag.tolist(),
        "recipe": preamble.recipe,  # optional, and only for people to read
    }


def from_definition(definition: Any) -> Preamble:
    if not isinstance(definition, dict) or "version" not in definition:
        raise ValueError("this is not a preamble definition: it has no version")
    if definition["version"] != VERSION:
        raise ValueError(
            f"the preamble definition has version {definition['version']!r}, and this release "
            f"reads version {VERSION}; upgrade gr-compset"
        )
    try:
        preamble = {"chip": _chip, "ofdm": _ofdm, "template": _template}[definition["kind"]](
            definition
        )
    except (KeyError, TypeError, IndexError) as error:
        raise ValueError(f"the preamble definition is damaged, at {error}") from None
    if definition.get("checksum", preamble.checksum) != preamble.checksum:
        raise ValueError(
            "the preamble definition does not match its checksum; "
            "if you edited it on purpose, delete the checksum"
        )
    return preamble


def _chip(stored: dict[str, Any]) -> Preamble:
    q = stored["q"]
    chips = ComplementarySet.from_sequences(np.exp(2j * np.pi * np.array(stored["phases"]) / q), q)
    shape = {name: stored[name] for name in ("guard", "peak", "samples_per_chip", "rolloff")}
    return ChipPreamble.from_set(chips, **shape)


def _ofdm(stored: dict[str, Any]) -> Preamble:
    values = np.array(stored["real"]) + 1j * np.array(stored["imag"])
    fft_len = check_fft_len(stored["fft_len"])
    symbols = place(values, check_carriers(stored["carriers"], fft_len), fft_len)
    preamble = OfdmPreamble.from_symbols(symbols, stored["cp_len"], peak=stored["peak"])
    preamble.recipe = str(stored.get("recipe", preamble.recipe))
    return preamble


def _template(stored: dict[str, Any]) -> Preamble:
    samples = np.array(stored["real"]) + 1j * np.array(stored["imag"])
    return TemplatePreamble(samples, stored["guard"], peak=stored["peak"])
