"""Released waveforms. A failure here is a break for users: mend the code, never the checksum."""

import hashlib
import json

import numpy as np
import pytest

import gr_compset as cs
from gr_compset.sequences._planner import catalogue
from gr_compset.waveforms._definition import from_definition, to_definition


def digest(arrays):
    return hashlib.sha256(b"".join(np.asarray(a, "<c8").tobytes() for a in arrays)).hexdigest()[:16]


def ragged():
    plans = [[*range(-40, -33), *range(3, 12)], [*range(-60, -9), *range(-5, 0), *range(1, 61)]]
    plans.append([12 * block + k for block in (-9, -4, -3, 1, 6) for k in range(12)])
    return [cs.OfdmPreamble(256, 8, plan, q, 32).samples for plan in plans for q in (2, 4)]


FIRST_PRESETS = list(cs.PRESETS)[:14]  # later ones go at the end, and get groups of their own
GROUPS = {
    "sets": lambda: (cs.complementary_set(n, q).sequences for q in (2, 4) for n in range(1, 700)),
    "long sets": lambda: (
        cs.complementary_set(n, q).sequences for q in (2, 4) for n in (4097, 24175, 99991)
    ),
    "sizes": lambda: (
        getattr(catalogue(q, 2**20), size) for q in (2, 4) for size in ("pairs", "quads")
    ),
    "chips": lambda: (
        cs.ChipPreamble(n, 3, q).samples for q in (2, 4, 6) for n in range(1, 400, 13)
    ),
    "stacked": lambda: (cs.ChipPreamble(26, 0, size=size).samples for size in (4, 6, 8, 12, 24)),
    "shaped": lambda: (cs.ChipPreamble(87, 5, samples_per_chip=n).samples for n in (2, 3, 8)),
    "presets": lambda: (
        cs.OfdmPreamble.preset(n, q=q).samples for n in FIRST_PRESETS for q in (2, 4)
    ),
    "ragged": ragged,
    "stock": lambda: (cs.stock_ofdm().sync_words, cs.stock_ofdm().pilot_symbols),
    "centred": lambda: (
        cs.OfdmPreamble.of_length(n, q, null_dc=null_dc, centred=True).samples
        for n in (5, 29, 59, 290, 421)
        for q in (2, 4)
        for null_dc in (True, False)
    ),
    "pilots of a set": lambda: (
        cs.PilotGrid.from_set(cs.complementary_set(n), 512, 300).values for n in (1, 13, 50, 87)
    ),
}
PINNED = {
    "sets": "78cdcb08e0279273",
    "long sets": "bceff27e9628962a",
    "sizes": "544fe607374c1515",
    "chips": "b5897ad65940e525",
    "stacked": "6ca126f9e7ade5b3",
    "shaped": "deea96e0be902905",
    "presets": "a9e57074d7dda7d0",
    "ragged": "3112ab1e98538ef1",
    "stock": "df22ee5fe9d8e5c2",
    "centred": "59cce66f29876960",
    "pilots of a set": "a9305b85406e25ba",
}


@pytest.mark.parametrize("group", GROUPS)
def test_the_same_arguments_give_the_same_samples(group):
    assert digest(GROUPS[group]()) == PINNED[group]


@pytest.mark.parametrize(
    "p",
    [
        cs.OfdmPreamble.preset("lte-3", peak=0.3),
        cs.OfdmPreamble.from_symbols([[0, 0.1, 1j, -2.5]], 1),
        cs.ChipPreamble(29, 4, q=6, samples_per_chip=3, rolloff=0.2).mate(),
    ],
    ids=repr,
)
def test_a_definition_gives_its_preamble_back(p):
    stored = json.loads(json.dumps(to_definition(p)))
    assert np.array_equal(from_definition(stored).samples, p.samples)
    for change, message in (
        ({"version": 2}, "upgrade"),
        ({"peak": 1}, "checksum"),
        ({"kind": 0}, "damaged"),
    ):
        with pytest.raises(ValueError, match=message):
            from_definition(stored | change)
