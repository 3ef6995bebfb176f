"""The look of every plot, and saving one. Matplotlib loads on first use, and needs no display."""

from pathlib import Path
from typing import Any

from ..files.atomic import PathLike, atomic_write, check_writable
from ..model import checks

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#666666")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")

_UNDATED: dict[str, Any] = {".png": {}, ".pdf": {"CreationDate": None}, ".svg": {"Date": None}}
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.3,
    "legend.fontsize": 8,
    "legend.title_fontsize": 8,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "text.usetex": False,
}


def method_name(method: str, objective: str) -> str:
    """What a method is called in a plot or a table."""
    algorithm = f"Algorithm {2 if objective == 'rate' else 1}"
    names = {"alternating": algorithm, "sdp": f"{algorithm} (SDP)", "ofdm_relay": "OFDM relay"}
    return names.get(method, "Joint")


def new_figure(width: float, height: float) -> Any:
    """An empty figure of this size in inches. Only our commands draw, so the style is global."""
    import matplotlib
    from matplotlib.figure import Figure

    matplotlib.rcParams.update(_STYLE)
    return Figure((width, height), layout="constrained")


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
