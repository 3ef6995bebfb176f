"""Running an experiment to its end, from wherever an earlier run stopped."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from ..optimize.progress import progress_bar
from . import workers
from .experiment import Experiment
from .results import Results, write_results
from .store import Store
from .trial import make_trial

MAX_JOBS = 1024

_FEW_CHANNELS = 3


def run_sweep(
    experiment: Experiment,
    folder: Path,
    jobs: int = 1,
    scheduler: str | None = None,
    say: Callable[[str], None] = lambda _: None,
    write: bool = True,
) -> Results:
    """Compute the trials that ``folder`` lacks, then ``write`` its tables and plots."""
    with Store(folder, experiment) as store:
        _complete(store, experiment, jobs, scheduler, say)
        rows = Results(experiment, store.records, store.format_version)
        if write:
            write_results(rows, folder, say)
    shaky = sum(0 < (row["effective_realisations"] or 0) < _FEW_CHANNELS for row in rows)
    if shaky and experiment.realisations > 1:
        say(
            f"warning: at {shaky} of {len(rows)} points the mean BER rests on fewer than "
            f"{_FEW_CHANNELS} channels, and even its interval is rough; add realisations"
        )
    if howling := sum(bool(row["howled"]) for row in rows):
        say(
            f"warning: at {howling} of {len(rows)} points the relay howls on some channels, which "
            "count as carrying nothing; the column howled has their share"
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
        make_trial(experiment, number, k)
        for k in range(experiment.realisations)
        for number in range(len(experiment.points))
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
