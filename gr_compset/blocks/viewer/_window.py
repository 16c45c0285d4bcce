"""Draws a scene with pyqtgraph."""

import html
import math
import time
from typing import Any

import numpy as np
from PyQt5 import QtCore, QtWidgets  # before pyqtgraph, which then takes the same Qt

from ._inbox import Inbox
from ._scene import Plot, Trace, scene_of

import pyqtgraph  # isort: skip

_SIZE, _LEAST_SIZE = (1120, 780), (720, 440)  # of the window, and of the viewer in it
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.04, 0.5  # seconds between two pictures
# Drawing holds Python's lock. So it takes little of the time while the stream fills most of a core.
_DRAWING_SHARE, _SHARE_IF_BUSY, _BUSY = 0.35, 0.04, 0.6
_COLOURS = ["#1f77b4", "#d62728", "#2ca02c", "#9467bd", "#ff7f0e", "#8c564b", "#e377c2", "#17becf"]
_TRUTH, _IMAGE_RANGE_DB = "#c4c4c4", 45.0
_MOST_IN_A_LEGEND, _RANGE_KEPT = 8, 0.4  # an axis is kept while the curves fill so much of it


def _clocks() -> np.ndarray:
    """Seconds: of the wall, of this thread's work, and of the whole process's."""
    return np.array([time.monotonic(), time.thread_time(), time.process_time()])


class _Panel:
    """One plot. Its axes move only when they must, since that is what takes time."""

    def __init__(self, title: str, plot: Plot) -> None:
        self.widget = pyqtgraph.PlotWidget(background="w", enableMenu=False)
        self._area = area = self.widget.getPlotItem()
        area.setTitle(title, color="k")
        area.showGrid(x=True, y=True, alpha=0.15)
        for side, (name, unit) in (("bottom", plot.x_axis), ("left", plot.y_axis)):
            axis = area.getAxis(side)
            axis.setPen("k")
            axis.setTextPen("k")
            axis.enableAutoSIPrefix(bool(unit))
            axis.setLabel(name, unit or None)
        area.disableAutoRange()
        area.setAspectLocked(plot.traces[0].style == "dots")
        self._items = [self._item(trace) for trace in plot.traces]
        named = dict(zip((trace.name for trace in plot.traces), self._items, strict=True))
        if plot.has_legend and 1 < len(named) <= _MOST_IN_A_LEGEND:
            legend = area.addLegend(offset=(-5, 5), labelTextColor="k", brush="#ffffffb0")
            for name, item in named.items():
                legend.addItem(item, name)
        self._x = self._y = (math.nan, math.nan)

    def _item(self, trace: Trace) -> Any:
        colour = _COLOURS[trace.colour % len(_COLOURS)]
        if trace.style == "image":
            item = pyqtgraph.ImageItem(axisOrder="row-major")
            item.setLookupTable(pyqtgraph.colormap.get("viridis").getLookupTable())
        elif trace.style == "dots":
            item = pyqtgraph.ScatterPlotItem(pen=None, brush=colour, size=4)
        else:
            colour, width = (_TRUTH, 5) if trace.style == "truth" else (colour, 2)
            item = pyqtgraph.PlotCurveItem(pen=pyqtgraph.mkPen(colour, width=width))
        self._area.addItem(item)
        return item

    def draw(self, plot: Plot) -> None:
        first = plot.traces[0]
        x = float(first.x[0]), float(first.x[-1])
        if plot.y_span:
            top, y = float(first.y.max()), plot.y_span
            self._items[0].setImage(first.y, levels=(top - _IMAGE_RANGE_DB, top))
            self._items[0].setRect(QtCore.QRectF(x[0], y[0], x[1] - x[0], y[1] - y[0]))
        else:
            for item, trace in zip(self._items, plot.traces, strict=True):
                item.setData(trace.x.astype(float), trace.y.astype(float))
            x, y = ((-1.8, 1.8),) * 2 if first.style == "dots" else (x, self._y_range(plot))
        if (x, y) != (self._x, self._y):
            self._x, self._y = x, y
            self._area.setRange(xRange=x, yRange=y, padding=0.01)

    def _y_range(self, plot: Plot) -> tuple[float, float]:
        values = np.concatenate([trace.y for trace in plot.traces])
        low, high = float(values.min()), float(values.max())
        if "dB" in plot.y_axis[0]:  # so that a flat response is not blown up
            low, high = min(low, high - 20), high + 1
        span, (shown_low, shown_high) = high - low, self._y
        if (
            shown_low <= low
            and high <= shown_high
            and span >= _RANGE_KEPT * (shown_high - shown_low)
        ):
            return self._y
        return low - span / 8 if low < 0 else 0.0, high + span / 4 + 1e-30


class Window(QtWidgets.QWidget):
    def __init__(self, inbox: Inbox) -> None:
        if QtWidgets.QApplication.instance() is None:  # Qt would abort
            raise ValueError("the Channel Viewer needs a QApplication; make one first")
        super().__init__()
        self._inbox, self._drawn, self._was_shown = inbox, 0, False
        self._panels: dict[str, _Panel] = {}
        self._arrangement: list[Any] = []
        self._numbers, self._warnings = QtWidgets.QLabel("Nothing found yet"), QtWidgets.QLabel()
        self._warnings.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self._warnings.setStyleSheet("color: #c00000; font-weight: bold")
        layout, self._grid = QtWidgets.QVBoxLayout(self), QtWidgets.QGridLayout()
        for label in (self._numbers, self._warnings):
            label.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Fixed)
            layout.addWidget(label)
        layout.addLayout(self._grid, 1)
        self.setMinimumSize(*_LEAST_SIZE)
        policy = QtWidgets.QSizePolicy(
            QtWidgets.QSizePolicy.Expanding, QtWidgets.QSizePolicy.Expanding
        )
        policy.setVerticalStretch(1)  # so that sliders beside it do not take half of the window
        self.setSizePolicy(policy)
        self._timer, self._last_clocks = QtCore.QTimer(self), _clocks()
        self._timer.timeout.connect(self._tick)
        self._timer.start(round(1000 * _SHORTEST_PAUSE))

    def showEvent(self, event: Any) -> None:
        """GRC's windows open too small for any plot."""
        if not self._was_shown:
            self._was_shown = True
            size = QtCore.QSize(*_SIZE).boundedTo(self.screen().availableSize())
            self.window().resize(self.window().size().expandedTo(size))
        super().showEvent(event)

    def _tick(self) -> None:
        now = _clocks()
        (elapsed, worked, by_all), self._last_clocks = now - self._last_clocks, now
        share = _SHARE_IF_BUSY if by_all - worked > _BUSY * (elapsed - worked) else _DRAWING_SHARE
        pause = min(max(float(worked) / share, _SHORTEST_PAUSE), _LONGEST_PAUSE)
        self._timer.setInterval(round(1000 * pause))
        if self._inbox.changes != self._drawn:
            self._drawn = self._inbox.changes
            try:
                self._draw()
            except (KeyError, IndexError, TypeError, ValueError) as error:  # PyQt would abort
                self._warnings.setText(f"A PDU cannot be shown: {error!r}")

    def _draw(self) -> None:
        scene = scene_of(self._inbox.read())
        names = "".join(f"<td align=center>{html.escape(each)}</td>" for each in scene.numbers)
        width = 100 // max(len(scene.numbers), 1)
        values = "".join(
            f"<th width={width}%>{html.escape(each)}</th>" for each in scene.numbers.values()
        )
        self._numbers.setText(f"<table width=100%><tr>{names}</tr><tr>{values}</tr></table>")
        self._warnings.setText("\n".join(scene.warnings))
        arrangement = [
            (title, each.x_axis, len(each.traces)) for title, each in scene.plots.items()
        ]
        if arrangement != self._arrangement:
            self._arrangement = arrangement
            self._arrange(scene.plots)
        for title, plot in scene.plots.items():
            self._panels[title].draw(plot)

    def _arrange(self, plots: dict[str, Plot]) -> None:
        for panel in self._panels.values():
            self._grid.removeWidget(panel.widget)
            panel.widget.deleteLater()
        self._panels = {title: _Panel(title, plot) for title, plot in plots.items()}
        columns = 2 if len(plots) <= 4 else 3
        for index, panel in enumerate(self._panels.values()):
            row, column = divmod(index, columns)
            width = columns - column if index == len(plots) - 1 else 1
            panel.widget.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Ignored)
            self._grid.addWidget(panel.widget, row, column, 1, width)
