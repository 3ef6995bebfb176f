"""A Qt display for the destination, made of GNU Radio's own sinks."""

from typing import Any

from gnuradio import fft

from ..model import checks
from ..model.checks import InputError
from ..runtime.changes import Changeable
from ..runtime.graph import HierBlock
from .monitor import HISTORY, POINTS, UPDATES, Monitor

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7")
_SHOWN = len(_COLOURS)  # antennas and streams, at most


class link_display(Changeable, HierBlock):
    """Shows its input's spectrum, and what the flowgraph's `framed_receiver` makes of it.

    That is the equalised constellations, each subcarrier's SINR and loading, the packet loss and
    the goodput. Put ``widget`` in a window. A QApplication must exist.

    Args:
        antennas: Its inputs, which are those of the receiver.
        sample_rate: For the spectrum's axis.
        subcarriers: Those of the designs.
    """

    def __init__(self, antennas: int = 2, sample_rate: float = 1e6, subcarriers: int = 64) -> None:
        from PyQt5 import QtWidgets, sip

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
        points = qtgui.const_sink_c(POINTS, "Equalised symbols", lines)
        points.set_x_axis(-1.6, 1.6)
        points.set_y_axis(-1.6, 1.6)
        sinr = _by_subcarrier(size, "Measured SINR", "dB", (0, 45), lines)
        loading = _by_subcarrier(size, "Loading", "Bits", (0, 9), lines)
        loss = _history("Packet loss", "%", 100)
        goodput = _history("Goodput", "Bits for each sample", 4 * lines)

        monitor = Monitor(lines, size)
        for port in range(antennas):
            self.connect(
                (self, port), (self._spectrum, port) if port < lines else blocks.null_sink(8)
            )
        targets = [(sink, k) for sink in (points, sinr, loading) for k in range(lines)]
        for port, target in enumerate([*targets, (loss, 0), (goodput, 0)]):
            chain = [blocks.vector_to_stream(8, POINTS)] * (port < lines)
            self.connect((monitor, port), *chain, target)

        self.widget = QtWidgets.QWidget()
        grid = QtWidgets.QGridLayout(self.widget)
        wrap: Any = sip.wrapinstance
        self._panels = {
            self._spectrum: [f"Antenna {k}" for k in range(lines)],
            sinr: streams,
            loss: [],
            points: streams,
            loading: streams,
            goodput: [],
        }
        for place, (sink, labels) in enumerate(self._panels.items()):
            _style(sink, labels)
            grid.addWidget(wrap(sink.qwidget(), QtWidgets.QWidget), place // 3, place % 3)
            grid.setColumnStretch(place % 3, 1)

    def set_sample_rate(self, sample_rate: float) -> None:
        """Change the spectrum's axis."""
        self._spectrum.set_frequency_range(0, checks.positive("sample_rate", sample_rate))


def _by_subcarrier(
    size: int, title: str, unit: str, limits: tuple[float, float], lines: int
) -> Any:
    from gnuradio import qtgui

    sink = qtgui.vector_sink_f(size, -(size // 2), 1, "Subcarrier", unit, title, lines)
    sink.set_y_axis(*limits)
    sink.set_ref_level(-1000)  # out of sight
    return sink


def _history(title: str, unit: str, top: float) -> Any:
    from gnuradio import qtgui

    sink = qtgui.vector_sink_f(
        HISTORY, -(HISTORY - 1) / UPDATES, 1 / UPDATES, "Seconds", unit, title
    )
    sink.set_y_axis(-0.02 * top, 1.02 * top)
    sink.set_ref_level(-1000)
    return sink


def _style(sink: Any, labels: list[str]) -> None:
    sink.set_update_time(0.8 / UPDATES)
    sink.enable_grid(True)
    for line, label in enumerate(labels or [""]):
        sink.set_line_label(line, label)
        sink.set_line_color(line, _COLOURS[line])
