"""The unit of work: one point on one channel realisation."""

import time
from typing import Any, NamedTuple

from .._version import __version__
from ..measure.delivery import payload_bits, predict_delivery
from ..model import metrics
from ..model.ber import awgn_ber
from ..model.link import Link
from ..model.modulation import BITS
from ..model.prediction import predict
from ..optimize.api import design
from ..optimize.bit_loading import NothingToLoad
from ..optimize.blas_threads import single_threaded
from ..optimize.ofdm_relay import ofdm_relay_snr, sum_mse, sum_rate
from ..optimize.progress import activity
from .experiment import OFDM_RELAY, Point, Settings

Record = dict[str, Any]


class Trial(NamedTuple):
    """All that a worker needs. It reads no file."""

    number: int  # of the point
    realisation: int
    point: Point
    settings: Settings
    channel: dict[str, Any]
    version: str = __version__


def run_trial(trial: Trial) -> Record:
    """Design, predict and measure. But for ``seconds``, the result depends on ``trial`` alone."""
    if trial.version != __version__:
        raise RuntimeError(f"a worker has gr-ffrelay {__version__}, not {trial.version}")
    started = time.perf_counter()
    link = trial.settings.link(trial.point, trial.channel)
    with single_threaded(), activity(None):  # the sweep has a bar of its own
        results = (
            _ofdm_relay(trial, link) if trial.point.method == OFDM_RELAY else _fir(trial, link)
        )
        snr = metrics.sample_snr(link)
    return {
        "point": trial.number,
        "realisation": trial.realisation,
        "snr": snr,
        "symbol_length": link.symbol_length,
        **results,
        "seconds": round(time.perf_counter() - started, 4),
    }


def _ofdm_relay(trial: Trial, link: Link) -> Record:
    snr = ofdm_relay_snr(link, trial.point.objective)
    bits = BITS[trial.point.modulation or "qpsk"]
    return {
        "mse": sum_mse(snr),
        "rate": sum_rate(snr),
        "ber": float(awgn_ber(snr, bits).mean()),
        "bits_per_symbol": bits * snr.size,
    }


def _fir(trial: Trial, link: Link) -> Record:
    point, settings, known = trial.point, trial.settings, link
    if point.estimate_error_db is not None:
        known = settings.estimate(link, point.estimate_error_db, trial.realisation)
    try:
        result = design(
            known,
            point.objective,
            point.method,
            modulation=point.modulation or "qpsk",
            target_ber=point.target_ber,
            code=point.code,
            margin_db=point.margin_db,
            max_iterations=point.iterations,
        )
    except NothingToLoad:
        nothing = {"payload_bits": 0.0, "goodput": 0.0} if settings.packet_bytes else {}
        return {"rate": 0.0, "bits_per_symbol": 0, **nothing}
    if point.receiver == "informed":
        result = result.on(link)
        link = result.link
    predicted = predict(result, link)
    record = {
        "mse": predicted.sum_mse,
        "rate": predicted.sum_rate,
        "ber": predicted.ber,
        "bits_per_symbol": result.bits_per_symbol,
        "relay_power_used": predicted.relay_power,
        "converged": result.converged,
    }
    if any(link.overhang(result.timing)):
        record["leakage_share"] = result.on(link).leakage_share
    if size := settings.packet_bytes:
        lost, goodput = predict_delivery(result, size, link)
        record |= {"payload_bits": payload_bits(result, size), "per": lost, "goodput": goodput}
    if not settings.measure:
        return record
    from ..measure.ber import count_errors, count_packets  # predicting needs no GNU Radio

    run = (result, link, settings.errors, settings.bits, settings.noise_seed(trial.realisation))
    if not size:
        return record | {"count": list(count_errors(*run, predicted.ber))}
    count, lost = count_packets(*run, size, record["per"])
    return record | {"count": list(count), "lost": lost}
