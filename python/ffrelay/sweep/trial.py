"""The unit of work: one point on one channel realisation."""

import time
from typing import Any, NamedTuple

import numpy as np

from .._version import __version__
from ..measure.delivery import payload_bits, predict_delivery
from ..model import metrics
from ..model.ber import awgn_ber
from ..model.closed_loop import close_loop
from ..model.design import Design, refitted
from ..model.link import Link
from ..model.modulation import BITS
from ..model.prediction import predict
from ..optimize.api import design
from ..optimize.baselines import DFT_RELAYS, decode_forward_rate, dft_relay_samples
from ..optimize.bit_loading import NothingToLoad
from ..optimize.blas_threads import single_threaded
from ..optimize.ofdm_relay import ofdm_relay_snr, sum_mse, sum_rate
from ..optimize.progress import activity
from .experiment import Experiment, Settings
from .keys import Point

Record = dict[str, Any]


class Trial(NamedTuple):
    """All that a worker needs. It reads no file."""

    number: int  # of the point
    realisation: int
    point: Point
    settings: Settings
    link: Link  # when the design is made
    later: Link  # when it is used
    version: str = __version__


def make_trial(experiment: Experiment, number: int, realisation: int) -> Trial:
    """The trial of one of an experiment's points."""
    point = experiment.points[number]
    link = experiment.link(point, realisation)
    later = link if point.age_s is None else experiment.link(point, realisation, aged=True)
    return Trial(number, realisation, point, experiment.settings, link, later)


def run_trial(trial: Trial) -> Record:
    """Design, predict and measure. But for ``seconds``, the result depends on ``trial`` alone.

    The record's ``symbol_length`` is the samples that a symbol takes, in all its slots.
    """
    if trial.version != __version__:
        raise RuntimeError(f"a worker has gr-ffrelay {__version__}, not {trial.version}")
    started = time.perf_counter()
    with single_threaded(), activity(None):  # the sweep has a bar of its own
        results = _dft_relay(trial) if trial.point.method in DFT_RELAYS else _designed(trial)
        snr = metrics.sample_snr(trial.link)
    return {
        "point": trial.number,
        "realisation": trial.realisation,
        "snr": snr,
        **results,
        "seconds": round(time.perf_counter() - started, 4),
    }


def _dft_relay(trial: Trial) -> Record:
    record = {"symbol_length": dft_relay_samples(trial.link)}
    if trial.point.method == "decode_forward":
        return record | {"rate": decode_forward_rate(trial.link)}
    snr = ofdm_relay_snr(trial.link, trial.point.objective)
    bits = BITS[trial.point.modulation or "qpsk"]
    return record | {
        "mse": sum_mse(snr),
        "rate": sum_rate(snr),
        "ber": float(awgn_ber(snr, bits).mean()),
        "bits_per_symbol": bits * snr.size,
    }


def _designed(trial: Trial) -> Record:
    point, known = trial.point, trial.link
    if point.estimate_error_db is not None:
        known = trial.settings.estimate(known, point.estimate_error_db, trial.realisation)
        if point.method == "no_relay":
            known = _within_direct_path(known, trial.link)
    try:
        result = design(
            known,
            point.objective,
            point.method,
            modulation=point.modulation or "qpsk",
            target_ber=point.target_ber,
            code=point.code,
            margin_db=point.margin_db,
            precoders=point.precoders,
            per_antenna=bool(point.per_antenna),
            relay_mask=point.relay_mask,
            max_iterations=point.iterations,
        )
    except NothingToLoad:
        link = design(known, "rate", point.method).link if point.method == "no_relay" else known
        nothing = {"symbol_length": link.air_samples, "rate": 0.0, "bits_per_symbol": 0}
        packets = {"payload_bits": 0.0, "goodput": 0.0} if trial.settings.packet_bytes else {}
        return nothing | packets
    if point.method == "scalar_af" and known is not trial.later:
        # A repeater sets its gain by the power that it hears, which is neither estimated nor old.
        result = refitted(result, relay=design(trial.later, method="scalar_af").relay)
    actual = result if known is trial.later else result.on(trial.later)
    return _results(trial, actual if point.informed else result, actual)


def _within_direct_path(estimate: Link, true: Link) -> Link:
    """Drop the errors in the zeros around D, which would lengthen the prefix that covers it."""
    if estimate.sd is None or true.sd is None:
        return estimate
    reached = np.asarray(true.sd.any(axis=(1, 2), keepdims=True))
    begun, unfinished = reached.cumsum(axis=0) > 0, reached[::-1].cumsum(axis=0)[::-1] > 0
    return estimate.replace(sd=estimate.sd * (begun & unfinished))


def _results(trial: Trial, used: Design, actual: Design) -> Record:
    """Those of the design ``used``, where ``actual`` has the same filters on the true link."""
    settings, link = trial.settings, actual.link
    predicted = predict(used, link)
    record = {
        "symbol_length": link.air_samples,
        "mse": predicted.sum_mse,
        "rate": predicted.sum_rate,
        "ber": predicted.ber,
        "bits_per_symbol": used.bits_per_symbol,
        "relay_power_used": predicted.relay_power,
        "converged": used.converged,
    }
    # Without a relay, a prefix that covers the direct path misses only taps that are zero.
    if any(link.overhang(used.timing)) and (used.method != "no_relay" or used.fixed_prefix):
        record["leakage_share"] = actual.leakage_share
    if size := settings.packet_bytes:
        lost, goodput = predict_delivery(used, size, link)
        record |= {"payload_bits": payload_bits(used, size), "per": lost, "goodput": goodput}
    seed = settings.noise_seed(trial.realisation)
    if link.loop is not None:
        record["howled"] = close_loop(used, link, np.random.SeedSequence(seed)).howls
        if record["howled"]:
            record |= _drowned(used, packets=bool(size))
    if not settings.measure:
        return record
    from ..measure.ber import count_errors, count_packets  # predicting needs no GNU Radio

    run = (used, link, settings.errors, settings.bits, seed)
    if not size:
        return record | {"count": list(count_errors(*run, record["ber"]))}
    count, lost = count_packets(*run, size, record["per"])
    return record | {"count": list(count), "lost": lost}


def _drowned(used: Design, packets: bool) -> Record:
    """What takes the place of the predictions when the relay howls: nothing gets through."""
    streams = float(np.count_nonzero(used.bits))
    record = {"mse": streams, "rate": 0.0, "ber": 0.5, "relay_power_used": None}
    return record | ({"per": 1.0, "goodput": 0.0} if packets else {})
