"""The joint search against the paper's SDP, and at scale."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import ffrelay
from ffrelay.model.design import OBJECTIVES
from ffrelay.optimize.alternating import alternate
from ffrelay.optimize.blas_threads import single_threaded
from ffrelay.optimize.costs import MseCost
from ffrelay.optimize.lbfgs import Descent
from ffrelay.optimize.objective import JointObjective
from ffrelay.optimize.sdp import SdpStep
from ffrelay.optimize.starts import first_guesses

from .harness import Row, medians, peak_megabytes, seconds

_LARGE = "f.Link(*f.rayleigh_channel(0, (4, 4, 4, 4)), 1024, None, 16, 6400, 6400)"
_EVERY_TERM = (
    "f.Link(*f.rayleigh_channel(0, 2, 6), 64, None, 8, 3200, 3200, cp_length=4, relay_delay=2, "
    "sd=f.rayleigh_channel(1)[0] / 2, relay_interference=f.Interferer(0.2, 0.05, 35), "
    "destination_interference=f.Interferer(-0.1, 0.1, 20))"
)
# The loop is 60 dB above the noise at full power, and the hops 20 dB.
_FULL_DUPLEX = (
    "f.Link(*[x / 3**0.5 for x in f.rayleigh_channel(0, (2, 4, 2, 2))], 64, None, 8, 6400, 6600, "
    "relay_delay=1, loop=f.Loop(f.rayleigh_channel(1, (2, 4, 2, 2))[0] * 100 / 3**0.5))"
)


def design() -> Iterator[Row]:
    """The default design against Algorithm 1 through cvxpy, on ten of the paper's channels."""
    links = [ffrelay.Link(*ffrelay.rayleigh_channel(seed)) for seed in range(10)]
    weights = np.ones((16, 2))

    def through_cvxpy(solver: str, count: int) -> float:
        step = SdpStep(16, solver)
        with single_threaded():
            alternate(links[0], weights, step, max_iterations=1)  # compiling is not timed
            return seconds(lambda: [alternate(x, weights, step) for x in links[:count]]) / count

    solver = min(("SCS", "CLARABEL"), key=partial(through_cvxpy, count=1))
    ours, sdp = medians(
        lambda: seconds(lambda: [ffrelay.design(link) for link in links]) / len(links),
        partial(through_cvxpy, solver, len(links)),
        rounds=3,
    )
    times = (f"{1e3 * ours:.0f} ms", f"{1e3 * sdp:.0f} ms ({solver})")
    yield Row("Default design", *times, f"{sdp / ours:.1f}x", "10x", sdp >= 10 * ours)


def scale() -> Iterator[Row]:
    """Large designs, those of the wider model, and how an iteration's cost grows with N."""
    for what, source, objective, limit in (
        ("Design, N = 1024, 4x4, 16 taps", _LARGE, "mse", 10),
        ("The same with a prefix 16 short", f"{_LARGE}.replace(cp_length=3)", "mse", 30),
        *((f"N = 64, 8 taps, every wider term: {x}", _EVERY_TERM, x, 2) for x in OBJECTIVES),
        *((f"N = 64, 8 taps, 2x4x2x2 with a loop: {x}", _FULL_DUPLEX, x, 3) for x in OBJECTIVES),
    ):
        work = partial(ffrelay.design, eval(source, {"f": ffrelay}), objective)
        (time,) = medians(partial(seconds, work), rounds=3)
        memory = peak_megabytes(f"import ffrelay as f; f.design({source}, {objective!r})")
        met = time < limit and memory < 1000
        yield Row(what, f"{time:.1f} s, {memory:.0f} MB", "", "", f"{limit} s, 1 GB", met)
    link = eval(_LARGE, {"f": ffrelay})

    def iteration(subcarriers: int) -> float:
        sized = link.replace(subcarriers=subcarriers)
        problem, cost = JointObjective(sized), MseCost(np.ones((4, 1, subcarriers)))
        start = problem.point(*first_guesses(sized, 1)[0])
        with single_threaded():
            descent = Descent(partial(problem, cost), start[None])
            return seconds(lambda: descent.run(30, -1)) / 30

    for few, many in ((102, 1020), (1024, 10240)):
        small, large = medians(partial(iteration, few), partial(iteration, many), rounds=9)
        times = (f"{1e3 * large:.1f} ms", f"{1e3 * small:.2f} ms at N = {few}")
        ratio = large / small
        yield Row(
            f"An iteration at N = {many}", *times, f"{ratio:.1f}x", "12x or less", ratio <= 12
        )
