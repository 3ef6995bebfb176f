"""Measures the table of docs/full-duplex.md: what an inexact canceller does in the flowgraph.

./run python docs/canceller.py
"""

from bisect import bisect
from dataclasses import replace

import numpy as np

import ffrelay

LOOP_DB, CHANNELS, DRAWS = 60, 5, 4
ERRORS_DB = (-60, -50, -40, -30)


def with_error(link: ffrelay.Link, error_db: float) -> ffrelay.Link:
    return link.replace(loop=replace(link.loop, canceller_error_db=error_db))


def howling_error(design: ffrelay.Design, seed: int) -> float:
    """The least error, in dB, at which this draw of the canceller howls."""
    relay, levels = ffrelay.full_duplex_relay(design, seed), np.arange(-70, 0, 0.25)

    def howls(error_db: float) -> bool:
        relay.set_canceller_error_db(error_db)
        return relay.howls()

    return levels[bisect(levels, False, key=howls)]


def row(antennas: str, links: list[ffrelay.Link], error_db: float) -> str:
    mse, ber, power, howls_from = [], [], [], []
    for number, link in enumerate(links):
        design = ffrelay.design(with_error(link, error_db))
        for seed in range(DRAWS * number, DRAWS * (number + 1)):
            found = ffrelay.measure_ber(design, 500_000, seed, meters=True)
            howls_from.append(howling_error(design, seed))
            if not found.howled:
                mse.append(found.sum_mse.value / design.sum_mse)
                power.append(found.relay_power.value / design.relay_power_used)
                ber.append((found.ber, design.predicted_ber))
    off = 100 * (np.array(mse) - 1)
    cells = [
        antennas,
        f"{error_db:g}",
        f"{off.mean():+.1f}% ({off.min():+.1f} to {off.max():+.1f})",
        "{:.3g}, {:.3g}".format(*np.mean(ber, axis=0)),
        f"{100 * (np.mean(power) - 1):+.1f}%",
        f"{np.median(howls_from):.0f} ({min(howls_from):.0f})",
    ]
    howled = len(howls_from) - len(mse)
    return f"| {' | '.join(cells)} |" + f" {howled} howled, and are left out" * bool(howled)


def main() -> None:
    for antennas in ("2x2x2x2", "2x4x2x2"):
        setting = {"subcarriers": 32, "relay_taps": 8, "snr_db": 20, "loop_db": LOOP_DB}
        links = [
            ffrelay.draw_link(antennas=antennas, realisation=k, **setting) for k in range(CHANNELS)
        ]
        for error_db in (-np.inf, *ERRORS_DB):
            print(row(antennas, links, error_db), flush=True)


if __name__ == "__main__":
    main()
