"""The latest PDU of each kind."""

from typing import Any

import pmt

from ..messages import has_field, key

# Each kind is known by a field that the kinds after it lack.
_KINDS = {
    "correlation": "view",
    "fraction": "detection",
    "frame": "frame",
    "truth": "meter",
    "problem": "meter",
    "nmse_db": "errors",
    "state": "lock",
    "rows": "scattering",
    "curve": "curve",
    "delivered": "decoder",
}


class Inbox:
    def __init__(self) -> None:
        self._latest: dict[str, Any] = {}
        self.changes = 0

    def put(self, message: Any) -> None:
        kind = next((kind for name, kind in _KINDS.items() if has_field(message, name)), "other")
        if kind == "curve":
            kind = str(pmt.dict_ref(pmt.car(message), key("curve"), pmt.PMT_NIL))
        self._latest[kind] = message
        self.changes += 1

    def read(self) -> dict[str, dict[str, Any]]:
        """Each kind's metadata, with its vector under "vector"."""
        latest = self._latest.copy()
        if "view" in latest:  # it has all that these have
            latest["detection"] = latest.pop("view")
            latest.pop("frame", None)
        if latest.pop("other", None) is not None and not latest:
            return {"meter": {"problem": "the messages on this port are no PDUs of gr-compset"}}
        return {
            kind: pmt.to_python(pmt.car(each)) | {"vector": pmt.to_python(pmt.cdr(each))}
            for kind, each in latest.items()
        }
