"""Opens and tunes a USRP."""

import contextlib
import math
import time
import warnings
from typing import Any

from ._tuning import (
    DRIVER_ERRORS,
    USUAL_RATE,
    End,
    Tuning,
    check_antenna,
    check_range,
    checked,
    gain_for,
    is_tuned,
)

LENGTH_KEY = "burst_len"  # with tx_sob, gr-uhd loses the end of a burst that it sends at once
_LOCK_SECONDS = 1.0
_LEAST_OFFSET = 0.55  # of the rate: just beyond the band's edge, where the DDC's filter stops it
_PROBING_SHIFT = 1e-4  # of the rate; a mixer's steps are 2^-32 of the master clock
_HIGHEST_FREE_CLOCK = 61.44e6  # up to which a B2xx or an E3xx takes any master clock
# The master clocks from which the other USRPs choose. Each row is one family's.
_CLOCKS = [(122.88e6, 125e6, 153.6e6), (184.32e6, 200e6), (200e6, 245.76e6, 250e6)]


def lo_offset(rate: float, master_clock: float, analog_filter: float) -> float:
    """Return how far to put the LO from the band's middle, or 0 if it cannot leave the band.

    The far edge of the band, at offset + rate / 2, must lie within half of the master clock, where
    the digital mixer wraps around, and within half of the analog filter. All are in Hz, and a
    filter of 0 is one that the radio does not state.
    """
    reach = min(master_clock, analog_filter or master_clock) / 2
    offset = min(rate, reach - rate / 2)
    return offset if offset >= _LEAST_OFFSET * rate else 0.0


def _has_mixer(block: Any, frequency: float, channel: int) -> bool:
    """Ask for a slight shift by hand, since the bridge to Soapy claims any LO offset as done."""
    from gnuradio import uhd

    request, shift = uhd.tune_request(frequency), _PROBING_SHIFT * block.get_samp_rate()
    request.dsp_freq_policy, request.dsp_freq = uhd.tune_request.POLICY_MANUAL, shift
    return bool(abs(block.set_center_freq(request, channel).actual_dsp_freq) > shift / 2)


def _tuned(block: Any, frequency: float, channel: int) -> str | None:
    """Return why the LO had to stay in the band, if it had to."""
    from gnuradio import uhd

    rate, clock, width = block.get_samp_rate(), block.get_clock_rate(), block.get_bandwidth(channel)
    if not (offset := lo_offset(rate, clock, width)):
        limit = "analog filter" if 0 < width < clock else "master clock"
        cause = f"its {limit} of {min(clock, width or clock) / 1e6:g} MHz leaves no room"
    elif not _has_mixer(block, frequency, channel):
        cause = "it has no digital mixer"
    else:
        for signed in (offset, -offset):  # at the top of its range, only the second is in reach
            block.set_center_freq(uhd.tune_request(frequency, signed), channel)
            if is_tuned(block.get_center_freq(channel), Tuning(frequency, rate)):
                return None
        cause = "it did not shift back to the frequency"
    block.set_center_freq(uhd.tune_request(frequency), channel)
    return f"the radio gets no LO offset, as {cause}; so its leak and DC lie within the band"


def tune_usrp(block: Any, frequency: float, channels: int = 1) -> None:
    """Tune a USRP Sink or Source whose rate is set, with its LO outside the band where it can be.

    It warns if the offset is given up, and raises if the radio is then not on the frequency.
    """
    for channel in range(channels):
        if note := _tuned(block, frequency, channel):
            warnings.warn(note, stacklevel=2)
        rate = block.get_samp_rate()
        checked(
            End(block, Tuning(block.get_center_freq(channel), rate), (0, 0)),
            Tuning(frequency, rate),
        )


def _clock_advice(rate: float, clock: float) -> str:
    """Return the arguments that give this rate by an even decimation, or nothing."""
    offered = [each for family in _CLOCKS if clock in family for each in family]
    if clock <= _HIGHEST_FREE_CLOCK:
        offered = [rate * step for step in (32, 16, 8, 4, 2) if rate * step <= _HIGHEST_FREE_CLOCK]
    for each in offered:
        if abs(each / rate - 2 * round(each / rate / 2)) < 1e-9:
            return (
                f"; master_clock_rate={each / 1e6:.9g}e6 among the radio's arguments would give it"
            )
    return ""


def _set_rate(block: Any, rate: float) -> float:
    """Return the rate that was asked for. The default is 5 MS/s, or the nearest even decimation."""
    with contextlib.suppress(*DRIVER_ERRORS):  # reading it back tells more
        block.set_samp_rate(rate or USUAL_RATE)
    if rate or math.isclose(block.get_samp_rate(), USUAL_RATE):
        return rate or USUAL_RATE
    clock = float(block.get_clock_rate())
    nearest = clock / (2 * max(round(clock / USUAL_RATE / 2), 1))
    with contextlib.suppress(*DRIVER_ERRORS):
        block.set_samp_rate(nearest)
    return nearest


def _wait_for_lock(block: Any, frequency: float) -> None:
    deadline = time.monotonic() + _LOCK_SECONDS
    while "lo_locked" in block.get_sensor_names() and not block.get_sensor("lo_locked").to_bool():
        if time.monotonic() > deadline:
            raise ValueError(f"the radio's LO does not lock at {frequency / 1e6:g} MHz")
        time.sleep(0.01)


def open_usrp(uhd: Any, arguments: str, wanted: Tuning, sends: bool) -> End:
    stream = uhd.stream_args(cpu_format="fc32", channels=[0])
    try:
        block = (
            uhd.usrp_sink(arguments, stream, LENGTH_KEY)
            if sends
            else uhd.usrp_source(arguments, stream)
        )
    except DRIVER_ERRORS as error:
        cause = "none answers" if "No devices found" in str(error) else error
        raise ValueError(
            f"cannot open the USRP {arguments!r}: {cause}; uhd_find_devices lists those that do"
        ) from None
    gains, band = ((e.start(), e.stop()) for e in (block.get_gain_range(), block.get_freq_range()))
    check_range("frequency", wanted.frequency, [band], "MHz")
    block.set_gain(gain_for(wanted, gains, sends))
    if wanted.antenna:
        block.set_antenna(check_antenna(wanted.antenna, block.get_antennas()))
    wanted = wanted._replace(sample_rate=_set_rate(block, wanted.sample_rate))
    notes = [note] if (note := _tuned(block, wanted.frequency, 0)) else []
    _wait_for_lock(block, wanted.frequency)
    rate, clock = block.get_samp_rate(), block.get_clock_rate()
    advice, decimation = _clock_advice(wanted.sample_rate, clock), round(clock / rate)
    if decimation % 2 and decimation > 1:
        notes.append(
            f"this rate is the master clock over {decimation}, which is odd, so the band droops"
            + advice
        )
    elif advice and abs(rate / wanted.sample_rate - 1) > 1e-9:
        notes.append(f"the master clock is no multiple of the rate that you asked for{advice}")
    tuning = Tuning(block.get_center_freq(), rate, block.get_gain(), block.get_antenna())
    return checked(End(block, tuning, gains, tuple(notes)), wanted, advice)
