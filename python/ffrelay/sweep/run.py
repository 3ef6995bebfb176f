"""Running an experiment to its end, from wherever an earlier run stopped."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from ..files.atomic import atomic_write
from ..optimize.progress import progress_bar
from . import plots, workers
from .experiment import Experiment
from .store import TABLE, Store
from .table import Row, as_csv, summarise
from .trial import Trial

_FEW_CHANNELS = 3


def run_sweep(
    experiment: Experiment,
    folder: Path,
    jobs: int = 1,
    scheduler: str | None = None,
    say: Callable[[str], None] = lambda _: None,
) -> list[Row]:
    """Compute the trials that ``folder`` lacks, then write its table and plots."""
    with Store(folder, experiment) as store:
        _complete(store, experiment, jobs, scheduler, say)
        channels, packets = range(experiment.realisations), bool(experiment.settings.packet_bytes)
        rows = [
            summarise(point, [store.records[number, k] for k in channels], packets)
            for number, point in enumerate(experiment.points)
        ]
        with atomic_write(folder / TABLE) as file:
            file.write(as_csv(rows, store.format_version))
        plots.draw(rows, experiment.plot, folder)
    shaky = sum(0 < (row["effective_realisations"] or 0) < _FEW_CHANNELS for row in rows)
    if shaky and experiment.realisations > 1:
        say(
            f"warning: at {shaky} of {len(rows)} points the mean BER rests on fewer than "
            f"{_FEW_CHANNELS} channels, and even its interval is rough; add realisations"
        )
    return rows


def _complete(
    store: Store,
    experiment: Experiment,
    jobs: int,
    scheduler: str | None,
    say: Callable[[str], None],
) -> None:
    total, done = len(experiment.points) * experiment.realisations, len(store.records)
    if done:
        say(f"{store.folder}: {done} of {total} trials are done already")
    if done == total:
        return
    # Every point in turn on each channel, so that the pace is even and the time left is right.
    trials = (
        Trial(number, k, point, experiment.settings, experiment.realise(point, k))
        for k in range(experiment.realisations)
        for number, point in enumerate(experiment.points)
        if (number, k) not in store.records
    )
    jobs = min(jobs, total - done)
    records = (
        workers.on_cluster(trials, scheduler, say) if scheduler else workers.locally(trials, jobs)
    )
    if changed := store.begin_run("dask" if scheduler else f"{jobs} local"):
        say(f"warning: {', '.join(sorted(changed))} changed since the last run; digits may differ")
    try:
        with closing(records), progress_bar(total, "trial", done) as advance_to:
            for record in records:
                store.add(record)
                advance_to(len(store.records))
    finally:
        store.end_run()
