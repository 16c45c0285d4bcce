"""Numbers and arrays as PMTs, quickly where that is safe.

One call that parses a message in PMT's wire format is several times as fast as building it from
Python a value at a time. But the format differs between releases: before 3.10.5 a complex vector
has its imaginary parts first. So it is checked against PMT's own calls on import, and those are
used wherever the two disagree.
"""

import struct
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pmt

_PAIR, _ENTRY, _NIL = b"\x07", b"\x09\x07", b"\x06"
_INT, _DOUBLE, _COMPLEX, _UNIFORM_VECTOR = 0x03, 0x04, 0x05, 0x0A
_F32, _C32 = 0x08, 0x0A
_SMALLEST_LONG = 2**31  # on Windows


@cache
def key(name: str) -> Any:
    return pmt.intern(name)


def whole_to_pmt(number: int) -> Any:
    """A long where one can hold it, and else a uint64."""
    try:
        if pmt.to_long(value := pmt.from_long(number)) == number:
            return value
    except (TypeError, OverflowError, ValueError):
        pass
    return pmt.from_uint64(number)


def _vector_by_calls(values: np.ndarray) -> Any:
    return pmt.init_c32vector(len(values), np.asarray(values, np.complex64).tolist())


_MAKERS: dict[type, Callable[[Any], Any]] = {
    int: whole_to_pmt,
    float: pmt.from_double,
    complex: pmt.from_complex,
    np.ndarray: _vector_by_calls,
}


def _pdu_by_calls(fields: dict[str, Any], payload: np.ndarray) -> Any:
    metadata = pmt.make_dict()
    for name, value in reversed(fields.items()):
        if value is not None:
            make = _MAKERS.get(type(value))
            metadata = pmt.dict_add(metadata, key(name), make(value) if make else value)
    return pmt.cons(metadata, _vector_by_calls(payload))


def _pack_whole(number: int) -> bytes:
    if abs(number) < _SMALLEST_LONG:
        return struct.pack(">Bi", _INT, number)
    return bytes(pmt.serialize_str(whole_to_pmt(number)))


def _pack_vector(values: np.ndarray) -> bytes:
    header = struct.pack(">BBIBB", _UNIFORM_VECTOR, _C32, len(values), 1, 0)
    return header + values.astype(">c8").tobytes()


_PACKERS: dict[type, Callable[[Any], bytes]] = {
    int: _pack_whole,
    float: lambda value: struct.pack(">Bd", _DOUBLE, value),
    complex: lambda value: struct.pack(">Bdd", _COMPLEX, value.real, value.imag),
    np.ndarray: _pack_vector,
}


@cache
def _entry(name: str) -> bytes:
    return _ENTRY + pmt.serialize_str(key(name))


def _pdu_by_wire(fields: dict[str, Any], payload: np.ndarray) -> Any:
    parts = [_PAIR]
    for name, value in fields.items():
        if value is not None:
            parts += _entry(name), _PACKERS.get(type(value), pmt.serialize_str)(value)
    parts += _NIL, _pack_vector(payload)
    return pmt.deserialize_str(b"".join(parts))


def _wire_agrees() -> bool:
    vector = np.array([1 + 2j, 3 - 4j], np.complex64)
    fields = {"a": -5, "b": 2**40, "c": 0.5, "d": 6 + 7j, "e": vector, "f": key("g")}
    try:
        ours, theirs = _pdu_by_wire(fields, vector), _pdu_by_calls(fields, vector)
        return bool(pmt.is_dict(pmt.car(ours)) and pmt.equal(ours, theirs))
    except (RuntimeError, TypeError, ValueError):
        return False


_USES_WIRE = _wire_agrees()


def pdu_of(fields: dict[str, Any], payload: np.ndarray) -> Any:
    """Values are Python's numbers, complex arrays or PMTs; None is left out."""
    return (_pdu_by_wire if _USES_WIRE else _pdu_by_calls)(fields, payload)


def complex_vector(values: np.ndarray) -> Any:
    return pmt.deserialize_str(_pack_vector(values)) if _USES_WIRE else _vector_by_calls(values)


def float_vector(values: np.ndarray) -> Any:
    if not _USES_WIRE:
        return pmt.init_f32vector(len(values), values.tolist())
    header = struct.pack(">BBIBB", _UNIFORM_VECTOR, _F32, len(values), 1, 0)
    return pmt.deserialize_str(header + values.astype(">f4").tobytes())
