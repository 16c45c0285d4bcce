"""The Channel Viewer: PDUs to numbers and curves, and those to a window."""

from typing import Any

from ._inbox import Inbox
from ._scene import Scene, scene_of

__all__ = ["Inbox", "Scene", "scene_of", "widget_for"]


def widget_for(inbox: Inbox) -> Any:
    """Qt is imported only now, since a flowgraph without a window must not need it."""
    try:
        from ._window import Window
    except ImportError as error:
        raise ImportError(
            f"the Channel Viewer needs PyQt5 and pyqtgraph, which come with GNU Radio ({error})"
        ) from error
    return Window(inbox)
