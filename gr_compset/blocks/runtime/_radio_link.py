"""The radio behind a sender: its clock, and how much of a stream must wait for it."""

from typing import Any

_RESERVE_SECONDS = 0.1  # of a stream that waits for a USRP or Soapy Sink, so that it never runs dry


def _is_usrp(block: Any) -> bool:
    return hasattr(block, "get_time_now")


def _is_soapy(block: Any) -> bool:
    return hasattr(block, "list_antennas")


def _checked(radio: Any) -> Any:
    if not (_is_usrp(radio) or _is_soapy(radio)):
        raise ValueError(f"radio must be a USRP Sink or a Soapy Sink, got {radio!r}")
    return radio


class RadioLink:
    """`given` is the sink, a function that returns it once the graph is built, or None."""

    def __init__(self, given: Any) -> None:
        self._given = given
        self.clock: Any = None  # a USRP Sink
        self.reserve = 0  # samples
        if given is not None and not self._is_deferred():
            self.clock = given if _is_usrp(_checked(given)) else None

    def _is_deferred(self) -> bool:
        return callable(self._given) and not (_is_usrp(self._given) or _is_soapy(self._given))

    def find(self, downstream: list[Any]) -> None:
        """Take the one that was given, or else those among these blocks."""
        if self._given is not None:
            downstream = [_checked(self._given() if self._is_deferred() else self._given)]
        self.clock = next(filter(_is_usrp, downstream), None)
        rates = [each.get_sample_rate(0) for each in downstream if _is_soapy(each)]
        if self.clock:
            rates.append(self.clock.get_samp_rate())
        self.reserve = int(_RESERVE_SECONDS * max(rates, default=0))
