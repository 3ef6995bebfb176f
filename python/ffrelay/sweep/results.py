"""A finished sweep: its table, its trials and its plots."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from ..files.atomic import atomic_write
from ..measure.plot_style import save_figure
from . import plots, table
from .experiment import Experiment
from .plot_options import read_plot
from .sections import Section, plain, text
from .store import TABLE, TRIALS
from .table import Row
from .trial import Record


class Results(list[Row]):
    """The rows of results.csv, each a dictionary, in which None stands for an empty cell.

    ``pandas.DataFrame(results)`` and ``pandas.DataFrame(results.trials)`` work as they are.
    """

    def __init__(
        self, experiment: Experiment, records: dict[tuple[int, int], Record], version: int
    ) -> None:
        self._experiment, self._version = experiment, version
        self._records = [
            [records[number, k] for k in range(experiment.realisations)]
            for number in range(len(experiment.points))
        ]
        super().__init__(
            table.point_row(experiment, point, trials, version)
            for point, trials in zip(experiment.points, self._records, strict=True)
        )
        self._rows = tuple(self)  # in the points' order, even if the user sorts the list
        self._columns = table.point_columns(self, version)

    @cached_property
    def trials(self) -> list[Row]:
        """The rows of trials.csv: one for each point on each channel."""
        columns = table.trial_columns(list(self._rows[0]))
        return [{name: row.get(name) for name in columns} for row in self._all_trials()]

    def figure(self, y: str | None = None, *, title: str | None = None, **options: Any) -> Any:
        """One plot, as a Matplotlib figure.

        Args:
            y: What to draw, such as "rate" or "ber". By default, the experiment's first plot.
            title: In the place of the experiment's. "" is none.
            options: Other keys of the experiment's [plot] table, such as ``width="column"``.
        """
        section = Section(plain(options | ({} if y is None else {"y": [y]})), "", "plot")
        spec = read_plot(section, self._experiment, self._experiment.plot)
        if title is not None:
            spec = replace(spec, title=text("title", title))
        experiment = replace(self._experiment, plot=spec)
        return plots.plot(experiment, spec.y[0], self._rows, self._trials_of)

    def _trials_of(self, number: int) -> list[Row]:
        point, records = self._experiment.points[number], self._records[number]
        return list(table.trial_rows(self._experiment, point, records, self._version))

    def _all_trials(self) -> Iterator[Row]:
        for number in range(len(self._rows)):
            yield from self._trials_of(number)


def write_results(results: Results, folder: Path, say: Callable[[str], None]) -> None:
    """Write both tables, and a PNG and a PDF of each plot."""
    with atomic_write(folder / TABLE) as file:
        table.write_csv(file, results._columns, results._rows)
    columns = table.trial_columns(results._columns)
    if results._version < 3 and _is_the_users(folder / TRIALS, columns):
        say(f"warning: {folder / TRIALS} is not a sweep's, so it stays; move it to get ours")
    else:
        with atomic_write(folder / TRIALS) as file:
            table.write_csv(file, columns, results._all_trials())
    for y in results._experiment.plot.y:
        figure = results.figure(y)
        for suffix in (".png", ".pdf"):
            save_figure(figure, folder / f"{y}{suffix}")


def _is_the_users(path: Path, columns: list[str]) -> bool:
    """Sweeps before version 3 wrote no trials.csv, so a user may have put their own there."""
    if not path.exists():
        return False
    header = ",".join(columns[: columns.index("realisation") + 1]).encode()
    with open(path, "rb") as file:
        return file.read(len(header)) != header
