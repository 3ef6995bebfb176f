"""A Qt display for the destination, made of GNU Radio's own sinks."""

from typing import Any

from gnuradio import fft

from ...model import checks
from ...model.checks import InputError
from ...runtime.member import HierBlock
from .monitor import HISTORY, POINTS, UPDATES, Monitor

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7")
_SHOWN = len(_COLOURS)  # antennas and streams, at most
_Axis = tuple[int, float, float, str]  # its points, the first, the step, and its label
_BY_TIME = HISTORY, -(HISTORY - 1) / UPDATES, 1 / UPDATES, "Seconds"


class link_display(HierBlock):
    """Shows its input's spectrum, and what the flowgraph's `framed_receiver` makes of it.

    That is the equalised constellations, each subcarrier's SINR and loading, the packet loss and
    the goodput. Put ``widget`` in a window. A QApplication must exist.

    Args:
        antennas: Its inputs, which are those of the receiver.
        sample_rate: For the spectrum's axis.
        subcarriers: Those of the designs.
    """

    def __init__(self, antennas: int = 2, sample_rate: float = 1e6, subcarriers: int = 64) -> None:
        from PyQt5 import QtWidgets

        from gnuradio import blocks, qtgui

        if QtWidgets.QApplication.instance() is None:
            raise InputError("the display needs a Qt flowgraph: set Generate Options to QT GUI")
        antennas = checks.whole_number("antennas", antennas, high=checks.MAX_ANTENNAS)
        size = checks.whole_number("subcarriers", subcarriers, high=checks.MAX_SUBCARRIERS)
        super().__init__("link_display", antennas, 0)
        lines = min(antennas, _SHOWN)
        streams = [f"Stream {k}" for k in range(lines)]

        self._spectrum = qtgui.freq_sink_c(512, fft.window.WIN_HANN, 0, 1, "Spectrum", lines)
        self._spectrum.set_fft_average(0.1)
        self._spectrum.set_y_axis(-110, -20)
        self.set_sample_rate(sample_rate)
        points = [_constellation(name) for name in streams]
        by_subcarrier = size, -(size // 2), 1, "Subcarrier"
        sinr = _curves("Measured SINR", "dB", 45, by_subcarrier, lines)
        loading = _curves("Loading", "Bits", 9, by_subcarrier, lines)
        loss = _curves("Packet loss", "%", 100, _BY_TIME)
        goodput = _curves("Goodput", "Bits for each sample", 4 * lines, _BY_TIME)

        monitor = Monitor(lines, size)
        for port in range(antennas):
            self.connect(
                (self, port), (self._spectrum, port) if port < lines else blocks.null_sink(8)
            )
        targets = [*points, *((sink, k) for sink in (sinr, loading) for k in range(lines))]
        for port, target in enumerate([*targets, loss, goodput]):
            chain = [blocks.vector_to_stream(8, POINTS)] * (port < lines)
            self.connect((monitor, port), *chain, target)

        self._rows: list[dict[Any, list[str]]] = [
            {self._spectrum: [f"Antenna {k}" for k in range(lines)], sinr: streams, loading: []},
            {sink: [] for sink in (*points, loss, goodput)},
        ]
        self.widget = QtWidgets.QWidget()
        column = QtWidgets.QVBoxLayout(self.widget)
        for panels in self._rows:
            column.addLayout(row := QtWidgets.QHBoxLayout(), 1)
            for sink, labels in panels.items():
                row.addWidget(_panel(sink, labels), 1)
        for line, colour in enumerate(_COLOURS[:lines]):
            for sink in (self._spectrum, sinr, loading):
                sink.set_line_color(line, colour)
            points[line].set_line_color(0, colour)

    def set_sample_rate(self, sample_rate: float) -> None:
        """Change the spectrum's axis."""
        self._spectrum.set_frequency_range(0, checks.positive("sample_rate", sample_rate))


def _constellation(title: str) -> Any:
    from gnuradio import qtgui

    sink = qtgui.const_sink_c(POINTS, f"{title}, equalised", 1)
    sink.set_x_axis(-1.6, 1.6)
    sink.set_y_axis(-1.6, 1.6)
    return sink


def _curves(title: str, unit: str, top: float, axis: _Axis, lines: int = 1) -> Any:
    from gnuradio import qtgui

    sink = qtgui.vector_sink_f(*axis, unit, title, lines)
    sink.set_y_axis(-0.02 * top, 1.02 * top)
    sink.set_ref_level(-1000)  # out of sight
    for line in range(lines):
        sink.set_line_width(line, 2)
    return sink


def _panel(sink: Any, labels: list[str]) -> Any:
    """A sink's widget, with only these lines in its legend."""
    from PyQt5 import QtWidgets, sip

    sink.set_update_time(0.8 / UPDATES)
    sink.enable_grid(True)
    for line, label in enumerate(labels):
        sink.set_line_label(line, label)
    wrap: Any = sip.wrapinstance
    widget = wrap(sink.qwidget(), QtWidgets.QWidget)
    for child in widget.findChildren(QtWidgets.QWidget):
        kind = child.metaObject().className()
        if kind == "QwtLegendLabel" and child.property("plainText") not in labels:
            child.setFixedSize(0, 0)
    return widget
