"""Our PDUs on a screen."""

from typing import Any

from gnuradio import gr

from ._guards import guarded
from ._wiring import KeptAlive
from .messages import Screens, key
from .viewer import Inbox, widget_for


class channel_viewer(KeptAlive, gr.basic_block):
    """Shows whatever PDUs of ours reach port "in", and takes its axes and units from them.

    Any one port of a correlator sink or a frame receiver gives it the summed correlation, the
    impulse and frequency response, and the numbers with their doubts. An error meter adds the
    truth, and a channel sounder its curves. It keeps only the latest PDU of each kind, so it never
    holds up the stream.
    """

    def __init__(self) -> None:
        gr.basic_block.__init__(self, "channel_viewer", None, None)
        self._inbox = Inbox()
        self._widget: Any = None
        self.message_port_register_in(key("in"))
        self.set_msg_handler(key("in"), self.handle_pdu)
        Screens.all_viewers.add(self)

    @guarded
    def handle_pdu(self, message: Any) -> None:
        self._inbox.put(message)

    def widget(self) -> Any:
        """The `QWidget` to show, or to add to a layout. It needs a `QApplication`."""
        if self._widget is None:
            self._widget = widget_for(self._inbox)
        return self._widget
