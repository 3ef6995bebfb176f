"""``ffrelay sweep``."""

import argparse
from pathlib import Path

from ..dsp.cores import available_cores
from ..model.checks import InputError, whole_number
from ..sweep.keys import KEYS, Point
from ..sweep.reader import read_experiment
from ..sweep.run import MAX_JOBS, run_sweep
from ..sweep.store import TABLE, Store
from ..sweep.table import Row
from . import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("experiments", nargs="+", metavar="EXPERIMENT.toml", help="several get a subfolder each")
    add("-o", "--output", required=True, metavar="DIR", help="the same command resumes there")
    where = parser.add_mutually_exclusive_group().add_argument
    where("--jobs", type=common.count, metavar="N", help="processes to use (all cores)")
    where("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler instead")
    common.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    jobs = available_cores() if arguments.jobs is None else arguments.jobs
    whole_number("--jobs", jobs, high=MAX_JOBS)
    output, paths = Path(arguments.output), arguments.experiments
    folders = [output / Path(path).stem for path in paths] if len(paths) > 1 else [output]
    if len(set(folders)) < len(folders):
        raise InputError("two experiment files have the same name, and would share a folder")
    work = dict(zip(folders, map(read_experiment, paths), strict=True))
    for folder, experiment in work.items():
        Store(folder, experiment).manifest()  # refuse now, not after hours on the others

    tables = {}
    for folder, experiment in work.items():
        for note in experiment.notes:
            common.say(note)
        rows = run_sweep(experiment, folder, jobs, arguments.scheduler, common.say)
        tables[str(folder / TABLE)] = rows
        if not arguments.json:
            _print(experiment.points, rows)
        common.say(f"wrote {folder / TABLE}, the trials and the plots")
    if arguments.json:
        common.print_json(tables)


def _print(points: tuple[Point, ...], rows: list[Row]) -> None:
    settings = [key for key in KEYS if len({getattr(point, key) for point in points}) > 1]
    measured = any(row["bits"] for row in rows)
    if "goodput" in rows[0]:
        metrics = ["sum_rate", "predicted_goodput", "predicted_per"]
        metrics += ["goodput", "per", "per_high", "ber"] * measured
    else:
        metrics = ["sum_mse", "sum_rate", "rate_per_sample", "predicted_ber"]
        metrics += ["bits_per_symbol"] * any(row["target_ber"] for row in rows)
        metrics += ["ber", "ber_low", "ber_high"] * measured
    if "outage" in rows[0]:
        metrics += ["outage", "outage_low", "outage_high"]
    lines = [
        [f"{row[key]:g}" if isinstance(row[key], float) else row[key] for key in settings]
        + [row[key] for key in metrics]
        for row in rows
    ]
    common.print_table([settings + metrics, *lines])
