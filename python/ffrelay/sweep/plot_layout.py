"""Fitting a plot's words to its width: the labels, and the legends and caption below it."""

import textwrap
from typing import Any

_MOST_NAMED = 40  # curves in a legend
_PAD = 0.04  # inches
_LEGEND = {"frameon": False, "handlelength": 2.8, "columnspacing": 1.2, "handletextpad": 0.5}
_LEGEND |= {"borderpad": 0, "borderaxespad": 0, "labelspacing": 0.35}


def plot_height(width: float) -> float:
    """Of the axes with their labels, in inches."""
    return min(0.55 * width + 0.55, 4.2)


def wrapped(text: str, inches: float, points: float = 8, **options: Any) -> str:
    """``text``, broken into lines that are at most about this long in a font of this size."""
    columns = int(inches * 72 / (0.54 * points))
    return "\n".join(textwrap.fill(line, columns, **options) for line in text.split("\n"))


def finish(
    axes: Any,
    labels: tuple[str, str, str],
    curves: list[tuple[Any, str]],
    symbols: list[tuple[Any, str]],
    caption: str,
) -> None:
    """Label the axes, and lengthen the figure for what goes below them.

    Args:
        axes: The figure's only ones.
        labels: The x axis's, the y axis's and the title, which is the user's text.
        curves: The handle and the name of each.
        symbols: Likewise, for what lines, marks and arrows mean.
        caption: May be empty.
    """
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    figure = axes.figure
    (width, height), points = figure.get_size_inches(), axes.xaxis.label.get_size()
    axes.set_xlabel(wrapped(labels[0], width - 0.6, points))
    upright = wrapped(labels[1], height - 0.45, points)
    if "\n" in upright:  # then the unit gets a line of its own
        upright = wrapped(labels[1].replace(" (", "\n("), height - 0.45, points)
    axes.set_ylabel(upright)
    axes.set_title(wrapped(labels[2], width - 0.6, points, max_lines=3), parse_math=False)
    if len(curves) > _MOST_NAMED:
        unnamed = f"and {len(curves) - _MOST_NAMED} more curves"
        curves = [*curves[:_MOST_NAMED], (axes.plot([], [], ls="none")[0], unnamed)]

    renderer, inches = FigureCanvasAgg(figure).get_renderer(), figure.dpi_scale_trans

    def size(artist: Any) -> Any:
        return artist.get_window_extent(renderer).size / figure.dpi

    below = _PAD
    if caption:
        text = wrapped(caption, width - 0.1)
        options = {"ha": "center", "va": "bottom", "size": 8, "color": "0.25"}
        artist = figure.text(width / 2, below, text, transform=inches, **options)
        below += size(artist)[1] + 2 * _PAD
    for owner, entries in (figure, symbols), (axes, curves):
        handles = [handle for handle, _ in entries]
        names = [wrapped(name, width - 0.6) for _, name in entries]
        place = {"loc": "lower center", "bbox_to_anchor": (width / 2, below)}
        for columns in range(min(len(entries), 4), 0, -1):
            legend = owner.legend(
                handles, names, ncol=columns, bbox_transform=inches, **place, **_LEGEND
            )
            legend.set_in_layout(False)
            if size(legend)[0] < width - 0.1 or columns == 1:
                below += size(legend)[1] + 2 * _PAD
                break
            legend.remove()
    total = height + below
    figure.set_size_inches(width, total)
    figure.get_layout_engine().set(rect=(0, below / total, 1, height / total))
