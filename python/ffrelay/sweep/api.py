"""Sweeps and their random channels, for Python's users."""

from __future__ import annotations  # so that help() prints the short names of types

import inspect
import math
import os
import sys
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..files.atomic import PathLike
from ..model.checks import InputError, positive, whole_number
from ..model.fading import antenna_counts
from ..model.link import Link
from ..model.loop import LEVELS
from . import run
from .reader import read_experiment
from .results import Results

_LINK_KEYS = ("subcarriers", "relay_noise", "destination_noise")  # on which an SNR depends
_BUDGETS = ("source_power", "relay_power")
_SET_BY = {  # the arguments of `Link` that a key of [sweep] sets too
    "source_power": ("snr_db", "sr_snr_db", "source_power_db"),
    "relay_power": ("snr_db", "rd_snr_db", "relay_power_db"),
    "relay_noise": ("noise_db", "relay_noise_db"),
    "destination_noise": ("noise_db", "destination_noise_db"),
    "sd": ("direct_gain_db", "sd_snr_db"),
    "loop": ("loop_db",),
}
_SWEEP_KEYS = list(dict.fromkeys(key for keys in _SET_BY.values() for key in keys))
_SWEEP_KEYS += ["relay_position", "path_loss_exponent", "doppler_hz", "age_s"]
_SWEEP_KEYS += ["loop_length", *LEVELS]


def run_sweep(
    experiment: PathLike | Mapping[str, Any],
    folder: PathLike | None = None,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Results:
    """Run an experiment as ``ffrelay sweep`` does. docs/sweeps.md describes experiments.

    Returns a list with a dictionary for each row of results.csv. Its ``trials`` are the rows of
    trials.csv, and its ``figure("rate")`` is a plot as a Matplotlib figure.

    Args:
        experiment: The file, or a dictionary with the same tables and keys.
        folder: Where to keep the results, and to resume from. By default nothing is kept.
        jobs: Processes to use. With more than one, a script must call this function under
            ``if __name__ == "__main__":``.
        scheduler: The address of a Dask scheduler to run on instead.
    """
    if not isinstance(experiment, str | os.PathLike | Mapping):
        raise InputError(f"expected a file's name or a dictionary, not {type(experiment).__name__}")
    jobs, read = whole_number("jobs", jobs, high=run.MAX_JOBS), read_experiment(experiment)
    for note in read.notes:
        _say(note)
    if folder is not None:
        return run.run_sweep(read, Path(folder), jobs, scheduler, _say)
    with tempfile.TemporaryDirectory() as scratch:
        return run.run_sweep(read, Path(scratch), jobs, scheduler, _say, write=False)


def draw_link(
    model: str = "rayleigh",
    *,
    seed: int = 0,
    realisation: int = 0,
    antennas: int | str | Sequence[int] = 2,
    **settings: Any,
) -> Link:
    """Draw a link's channels: those that a sweep with this ``seed`` has as that ``realisation``.

    Args:
        model: rayleigh, rician, TDL-A, TDL-B, TDL-C, EPA, EVA or ETU.
        antennas: One count for every node, or (N_t, M_r, M_t, N_r).
        **settings: The model's keys, as in an experiment's [channel] table; any argument of
            `Link` but the hops; and those below, each as in a [sweep] table.

    Keyword Args:
        snr_db, sr_snr_db, rd_snr_db: The mean SNR of both hops or of one, in a budget's place.
        source_power_db, relay_power_db: The budgets in dB.
        noise_db, relay_noise_db, destination_noise_db: The noise in dB, at both nodes or at one.
        direct_gain_db, sd_snr_db: Either adds a direct path.
        relay_position, path_loss_exponent: Put the relay between the source and the destination.
        doppler_hz, age_s: Give the same link, this many seconds later.
        loop_db, loop_length: Add a `Loop`, whose three levels are keywords too.

    >>> draw_link("TDL-B", sample_rate=20e6, delay_spread=100e-9, subcarriers=64, snr_db=15)
    <Link 2x2x2x2, 64 subcarriers, 2 streams, taps 11+4+11>
    """
    settings = {name: value for name, value in settings.items() if value is not None}
    if "file" in (model, *settings):
        raise InputError("draw_link draws random channels: ffrelay.load_link reads a file")
    for argument, keys in _SET_BY.items():
        if argument in settings and (given := settings.keys() & keys):
            raise InputError(f"give {given.pop()} or {argument}, not both")

    def take(names: Any) -> dict[str, Any]:
        return {name: settings.pop(name) for name in names if name in settings}

    link, sweep = take(_LINK_KEYS), take(_SWEEP_KEYS)
    others = take(inspect.signature(Link).parameters.keys() - {"sr", "rd"})
    for budget in _BUDGETS:  # the direct path's SNR and the loop's level refer to them
        if budget in others:
            sweep[f"{budget}_db"] = 10 * math.log10(positive(budget, others[budget]))
    sweep |= {"antennas": "x".join(map(str, antenna_counts(antennas))), "relay_taps": 1}
    channel = {"model": model, **settings}
    experiment = read_experiment({"seed": seed, "link": link, "channel": channel, "sweep": sweep})
    if len(experiment.points) > 1:
        raise InputError("draw_link takes one value of each setting, and no lists")
    for note in experiment.notes:
        if "warning" in note:
            warnings.warn(note, stacklevel=2)
    number = whole_number("realisation", realisation, 0)
    drawn = experiment.link(experiment.points[0], number, aged="age_s" in sweep)
    return drawn.replace(**{"relay_taps": 4} | others)


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
