"""From a point's keys to its budgets, noise and path gains, and the mean SNRs that follow."""

from typing import NamedTuple

from .keys import Point


class Levels(NamedTuple):
    """The levels at a point. The paths are named sr, rd and, if it is there, sd."""

    source_power: float
    relay_power: float
    relay_noise: float
    destination_noise: float
    amplitudes: dict[str, float]  # that multiply each path's taps
    snr: dict[str, float]  # of each path, in the mean


def levels(
    point: Point, energies: dict[str, float], samples: tuple[int, int], noises: tuple[float, float]
) -> Levels:
    """A path's SNR is (budget / samples) x gain x energy / noise, as in `metrics.sample_snr`.

    A relay at x, of the way from source to destination, gives the hops the gains x^-a and
    (1 - x)^-a for a path-loss exponent a. ``snr_db`` then holds at a gain of 1: for a hop as long
    as the whole way.

    Args:
        point: Its keys.
        energies: The mean energy of each path's taps between two antennas, before any gain.
        samples: N and N + L_g - 1, over which the source and the relay spend their budgets.
        noises: At the relay and the destination, unless the point sets them.
    """
    relay_noise = _ratio(point.relay_noise_db, point.noise_db) or noises[0]
    destination_noise = _ratio(point.destination_noise_db, point.noise_db) or noises[1]
    first = energies["sr"] / samples[0] / relay_noise  # SNRs at a budget and a gain of 1
    second = energies["rd"] / samples[1] / destination_noise
    source_power = _ratio(point.source_power_db) or _ratio(point.sr_snr_db, point.snr_db) / first
    relay_power = _ratio(point.relay_power_db) or _ratio(point.rd_snr_db, point.snr_db) / second
    snr = {"sr": source_power * first, "rd": relay_power * second}

    amplitudes = {"sr": 1.0, "rd": 1.0}
    if point.relay_position is not None and point.path_loss_exponent is not None:
        amplitudes["sr"] = point.relay_position ** (-point.path_loss_exponent / 2)
        amplitudes["rd"] = (1 - point.relay_position) ** (-point.path_loss_exponent / 2)
    if "sd" in energies:
        snr["sd"] = source_power * energies["sd"] / samples[0] / destination_noise
        if point.sd_snr_db is None:
            amplitudes["sd"] = 10 ** ((point.direct_gain_db or 0) / 20)
        else:
            amplitudes["sd"] = (_ratio(point.sd_snr_db) / snr["sd"]) ** 0.5
    snr = {path: value * amplitudes[path] ** 2 for path, value in snr.items()}
    return Levels(source_power, relay_power, relay_noise, destination_noise, amplitudes, snr)


def _ratio(*levels_db: float | None) -> float:
    """The first of these that is given, as a power ratio; or 0 if none is."""
    return next((10 ** (level / 10) for level in levels_db if level is not None), 0.0)
