"""Detections and numbers as PMTs."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pmt

from ...frames import ReceivedFrame
from ...pilots import PilotEstimate
from ...receiver import Detection, Time, has_matrix
from ...waveforms import PilotGrid
from ._wire import complex_vector, float_vector, key, pdu_of

VERSION = 2  # version 1 had none of the fields from `doubts` on
PILOT_VERSION = 2  # version 1 had none of the fields from `error_power` on


class Axis(NamedTuple):
    """Of a PDU's vector: in seconds or Hz where the sample rate is known."""

    start: float
    step: float


@cache
def doubts_to_pmt(doubts: tuple[str, ...]) -> Any:
    """A vector of symbols, since PMT cannot deserialise an empty tuple."""
    vector = pmt.make_vector(len(doubts), pmt.PMT_NIL)
    for index, word in enumerate(doubts):
        pmt.vector_set(vector, index, key(word))
    return vector


def time_to_pmt(time: Time) -> Any:
    return pmt.make_tuple(pmt.from_uint64(max(time[0], 0)), pmt.from_double(time[1]))


def time_from_pmt(value: Any) -> Time:
    parts = pmt.to_python(value)
    if not isinstance(parts, tuple) or len(parts) != 2:
        raise ValueError(f"a time must be a tuple of whole and fractional seconds, got {value}")
    return int(parts[0]), float(parts[1])


def matrix_fields(responses: np.ndarray) -> dict[str, Any]:
    """A matrix travels flat, channel by channel, and within each antenna by antenna."""
    channels, antennas, _ = responses.shape
    return {"channels": channels, "antennas": antennas, "response_matrix": responses.ravel()}


def matrix_tags(found: Detection) -> list[tuple[str, Any]]:
    matrices = ("tap_matrix", found.tap_matrix), ("response_matrix", found.response_matrix)
    return [
        (name, complex_vector(values.ravel())) for name, values in matrices if has_matrix(found)
    ]


def change_to_pmt(offset: int, state: str) -> Any:
    """Of a lock: a PDU with no payload, as the stock blocks like their messages."""
    return pdu_of({"state": key(state), "offset": offset}, np.zeros(0, np.complex64))


def to_pdu(found: Detection, payload: np.ndarray, axis: Axis | None = None, **more: Any) -> Any:
    """(metadata . payload); the metadata are keyed by `Detection`'s names."""
    fields = {
        "version": VERSION,
        "offset": int(found.offset),
        "taps_start": int(found.taps_start),
        "fraction": float(found.fraction),
        "cfo": float(found.cfo),
        "snr_db": float(found.snr_db),
        "dc_offset": complex(found.dc_offset),
        "gaps": found.gaps,
        "doubts": doubts_to_pmt(found.doubts),
        "response": found.response,
        "raw_response": found.raw_response,
        "mate_taps": found.mate_taps,
        "cfo_hz": None if found.cfo_hz is None else float(found.cfo_hz),
        "rx_time": found.time and time_to_pmt(found.time),
    }
    if found.clock_ppm is not None or found.repeats > 1:
        fields |= {"repeats": found.repeats, "clock_ppm": found.clock_ppm}
    if has_matrix(found):
        fields |= {**matrix_fields(found.response_matrix), "tap_matrix": found.tap_matrix.ravel()}
    if axis is not None:
        fields |= {"x_start": float(axis.start), "x_step": float(axis.step)}
    return pdu_of(fields | more, payload)


def pilot_pdu(
    grid: PilotGrid, found: PilotEstimate | ReceivedFrame, frame: int, more: dict[str, Any]
) -> Any:
    """Its vector is the response of one symbol after another."""
    fields = {
        "version": PILOT_VERSION,
        "frame": frame,
        "noise_power": float(found.noise_power),
        "error_power": float_vector(found.error_power.ravel()),
        "fft_len": grid.fft_len,
        "lowest_carrier": int(grid.carriers[0]),
        "highest_carrier": int(grid.carriers[-1]),
    }
    return pdu_of(more | fields, found.response.ravel())


def has_field(message: Any, name: str) -> bool:
    metadata = pmt.car(message) if pmt.is_pair(message) else pmt.PMT_F
    return bool(pmt.is_dict(metadata) and pmt.dict_has_key(metadata, key(name)))


def number_in(message: Any, *names: str) -> Any:
    """The first of `names` in a PDU's metadata, without converting the rest."""
    if pmt.is_pair(message) and pmt.is_uniform_vector(pmt.cdr(message)):
        for name in names if pmt.is_dict(pmt.car(message)) else ():
            value = pmt.dict_ref(pmt.car(message), key(name), pmt.PMT_NIL)
            if pmt.is_number(value):
                return pmt.to_python(value)
    raise ValueError(f"this message is no PDU with {names[-1]} in its metadata")


def from_pdu(message: Any) -> Detection:
    """The `Detection` in a PDU from port "detections", here or after a ZeroMQ link."""
    try:
        if not pmt.is_pair(message) or not pmt.is_c32vector(pmt.cdr(message)):
            raise TypeError("it is no PDU of complex taps")
        fields = pmt.to_python(pmt.car(message))
        if fields["version"] not in (1, VERSION):
            raise TypeError(f"it has version {fields['version']}; upgrade gr-compset")
        shape = fields.get("channels"), fields.get("antennas"), -1
        names = ("tap_matrix", "response_matrix") if "tap_matrix" in fields else ()
        return Detection(
            fields["offset"],
            fields["fraction"],
            fields["cfo"],
            fields["snr_db"],
            pmt.to_python(pmt.cdr(message)),
            fields["taps_start"],
            fields["response"],
            fields["dc_offset"],
            fields.get("mate_taps"),
            fields.get("cfo_hz"),
            fields.get("rx_time"),
            tuple(fields.get("doubts", ())),
            fields.get("raw_response"),
            fields.get("gaps", 0),
            fields.get("repeats", 1),
            fields.get("clock_ppm"),
            *(fields[name].reshape(shape) for name in names),
        )
    except (KeyError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"this message is no detection: {cause}") from None


def measurement_tags(found: Detection) -> list[tuple[str, Any]]:
    """Not `rx_time`, which would tell later blocks of a gap."""
    tags = [("snr_db", pmt.from_double(found.snr_db)), ("cfo", pmt.from_double(found.cfo))]
    tags.append(("doubts", doubts_to_pmt(found.doubts)))
    if found.cfo_hz is not None:
        tags.append(("cfo_hz", pmt.from_double(found.cfo_hz)))
    if found.clock_ppm is not None:
        tags.append(("clock_ppm", pmt.from_double(found.clock_ppm)))
    if found.repeats > 1:
        tags.append(("repeats", pmt.from_long(found.repeats)))
    if found.time is not None:
        tags.append(("time", time_to_pmt(found.time)))
    return tags
