"""Stand-ins for what other releases of GNU Radio, and Windows, do differently."""

import importlib

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr

import gr_compset as cs
from gr_compset import blocks
from gr_compset.blocks.messages import _wire, to_pdu
from tests import flowgraphs as fg
from tests import simulate as sim

CHIPS = cs.ChipPreamble(64, 8)
(FOUND,) = sim.detect(cs.Receiver(CHIPS), np.convolve(CHIPS.samples, [1, 0.5j]))


@pytest.fixture
def patch(monkeypatch):
    """Changes PMT, and has the wire format checked again."""

    def change(name, stand_in):
        monkeypatch.setattr(pmt, name, stand_in)
        importlib.reload(_wire)

    yield change
    monkeypatch.undo()
    importlib.reload(_wire)


def test_complex_vectors_that_have_q_first_on_the_wire(patch):
    parse = pmt.deserialize_str

    def swapped(value):
        if pmt.is_c32vector(value):
            return pmt.init_c32vector(
                pmt.length(value), [1j * x.conjugate() for x in pmt.c32vector_elements(value)]
            )
        return (
            pmt.cons(swapped(pmt.car(value)), swapped(pmt.cdr(value)))
            if pmt.is_pair(value)
            else value
        )

    patch("deserialize_str", lambda data: swapped(parse(data)))
    assert np.array_equal(blocks.from_pdu(to_pdu(FOUND, FOUND.taps)).response, FOUND.response)
    assert np.array_equal(pmt.to_python(_wire.complex_vector(FOUND.taps)), FOUND.taps)


def test_a_long_of_32_bits(patch):
    wide = pmt.from_long

    def narrow(number):
        if abs(number) >= 2**31:
            raise TypeError("incompatible function arguments")
        return wide(number)

    patch("from_long", narrow)
    late = cs.Detection(2**33, 0.0, 0.0, 9.0, FOUND.taps, 2**33 - 1, FOUND.response)
    message = to_pdu(late, late.taps)
    assert pmt.is_uint64(pmt.dict_ref(pmt.car(message), pmt.intern("offset"), pmt.PMT_NIL))
    assert blocks.from_pdu(message).taps_start == 2**33 - 1


def test_blocks_without_a_logger(monkeypatch, capsys):
    monkeypatch.delattr(gr.gr_python.block_gateway, "logger")
    sink = blocks.correlator_sink(CHIPS, log=True)
    fg.run(fg.graph_of(fg.source(np.pad(CHIPS.samples, 50)), stock.copy(8), sink))
    assert "preamble at sample 50" in capsys.readouterr().err
