"""The look of every plot, and saving one. Matplotlib loads on first use, and needs no display."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from ..files.atomic import PathLike, atomic_write, check_writable
from ..model import checks
from ..model.checks import InputError

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")

_WIDTHS = {"column": 3.5, "page": 7.16}  # IEEE's, in inches
_UNDATED: dict[str, Any] = {".png": {}, ".pdf": {"CreationDate": None}, ".svg": {"Date": None}}
_STYLE = {
    "axes.titlesize": "medium",
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.3,
    "legend.fontsize": 8,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "ps.fonttype": 42,
    "text.usetex": False,
}


class MethodStyle(NamedTuple):
    """A method's name and line. Baselines have a grey and a marker of their own too."""

    name: str
    line: Any
    colour: str = ""
    marker: str = ""


METHOD_STYLES = {
    "alternating": MethodStyle("Algorithm {}", "--"),
    "sdp": MethodStyle("Algorithm {} (SDP)", (0, (5, 1, 1, 1, 1, 1))),
    "joint": MethodStyle("Joint", "-"),
    "scalar_af": MethodStyle("Scalar AF", (0, (3, 1.2)), "#555555", "<"),
    "no_relay": MethodStyle("No relay", (0, (7, 2)), "#909090", "h"),
    "decode_forward": MethodStyle("Decode-and-forward", "-.", "black", ">"),
    "ofdm_relay": MethodStyle("OFDM relay", ":", "black", "p"),
}


def method_name(method: str, objective: str) -> str:
    """What a method is called in a plot or a table."""
    return METHOD_STYLES[method].name.format(2 if objective == "rate" else 1)


def figure_width(name: str, value: Any) -> float:
    """A width in inches, given that or "column" or "page"."""
    if isinstance(value, str):
        return _WIDTHS[checks.one_of(f"{name}, if not in inches,", value, _WIDTHS)]
    if not 3 <= checks.real_number(name, value) <= 20:
        raise InputError(f"{name} must be from 3 to 20 inches, not {value}")
    return float(value)


@contextmanager
def new_figure(width: float, height: float) -> Iterator[Any]:
    """An empty figure of this size in inches, to be drawn within the block.

    Our style holds only there, and while the figure is shown or saved: the user's own plots keep
    theirs.
    """
    figure = _figure_class()((width, height), layout="constrained")
    with figure.styled():
        yield figure


@cache
def _figure_class() -> Any:
    import matplotlib
    from matplotlib.figure import Figure

    class StyledFigure(Figure):
        """Matplotlib reads its settings for ticks and fonts as late as it can."""

        def styled(self) -> Any:
            font = {"font.size": 8 if self.get_figwidth() < 4.5 else 9}
            return matplotlib.rc_context(_STYLE | font)

        def draw(self, renderer: Any) -> None:
            with self.styled():
                super().draw(renderer)

        def savefig(self, *arguments: Any, **options: Any) -> None:
            with self.styled():
                super().savefig(*arguments, **options)

        def _repr_png_(self) -> bytes:
            """So that a notebook shows it, even if pyplot was never imported."""
            file = io.BytesIO()
            self.savefig(file, format="png", dpi=120)
            return file.getvalue()

    return StyledFigure


def check_figure_path(path: PathLike) -> None:
    """Refuse a path that `save_figure` could not write."""
    checks.one_of(f"{path}: a picture's ending", Path(path).suffix.lower(), _UNDATED)
    check_writable(path)


def save_figure(figure: Any, path: PathLike, dpi: int = 200) -> None:
    """Write a PNG, PDF or SVG atomically."""
    check_figure_path(path)
    suffix = Path(path).suffix.lower()
    with atomic_write(path) as file:
        figure.savefig(file, format=suffix[1:], dpi=dpi, metadata=_UNDATED[suffix])
