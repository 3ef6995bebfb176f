"""The joint search with a loop, half duplex and constraints, alone and together."""

import itertools
import json

import numpy as np
import pytest

import ffrelay
from duplex import loop_link, with_loop
from ffrelay.model import metrics
from ffrelay.model.constraints import as_constraints
from ffrelay.optimize.costs import BerCost, MseCost, RateCost
from ffrelay.optimize.goodput import delivery
from ffrelay.optimize.measured_loading import load_measured, probe_design
from ffrelay.optimize.objective import JointObjective
from ffrelay.optimize.objective_terms import TIMING
from ffrelay.optimize.ofdm_relay import ofdm_relay_rate
from ffrelay.optimize.starts import first_guesses
from support import ROOT, gaussian, paper_link
from wider import wider_link

STRONG = {"source_power": 3000, "relay_power": 3000}
RELAYS = ("ideal", "loop", "half")
CASES = list(itertools.product(RELAYS, (None, "none", "given"), (False, True), (False, True)))


def case(number, **options):
    """A random link, and the constraints of this entry of `CASES`."""
    relay, precoders, per_antenna, masked = CASES[number]
    link = (loop_link if relay == "loop" else wider_link)(number, **options)
    link, rng = (
        link.replace(duplex="half" if relay == "half" else "full"),
        np.random.default_rng(number),
    )
    if precoders == "given":
        precoders = gaussian(rng, link.subcarriers, link.source_antennas, link.streams)
        precoders[link.unused] = 0
        precoders *= np.sqrt(
            0.9 * link.source_power / link.source_antennas / (abs(precoders) ** 2).sum((0, 2)).max()
        )
    mask = rng.random((link.relay_taps, link.relay_outputs, link.relay_inputs)) < 0.6
    mask[0, 0, 0] = True
    return link, {
        "precoders": precoders,
        "per_antenna": per_antenna,
        "relay_mask": mask if masked else None,
    }


def check(design, precoders=None, per_antenna=False, relay_mask=None):
    link = design.link
    assert design.source_power_used <= link.source_power
    assert design.relay_power_used <= link.relay_power
    assert (design.method, design.per_antenna) == ("joint", per_antenna)
    if per_antenna:
        source = (abs(design.precoders) ** 2).sum(axis=(0, 2))
        assert source.max() <= link.source_power / len(source)
        assert antenna_powers(design).max() <= link.relay_power / link.relay_outputs * (1 + 1e-12)
    if relay_mask is not None:
        assert not (design.relay * ~relay_mask).any()
    sent = (design.bits > 0)[:, None, :]
    if isinstance(precoders, str):
        level = np.sqrt(
            link.source_power
            / len(link.used)
            / (link.source_antennas if per_antenna else link.streams)
        )
        np.testing.assert_allclose(
            design.precoders, level * np.eye(link.source_antennas, link.streams) * sent
        )
    elif precoders is not None:
        np.testing.assert_array_equal(design.precoders, precoders * sent)
    return design


def antenna_powers(design):
    """Those of plain relays with one output each, which hear the loop's noise as interference."""
    link = design.link
    noise = metrics.loop_noise(link, design.relay, design.precoders)
    plain = link.replace(loop=None, relay_noise=link.relay_noise + noise.receive + noise.residual)
    rows = np.split(design.relay, link.relay_outputs, axis=1)
    powers = np.array([metrics.relay_power(plain, row, design.precoders) for row in rows])
    if link.loop is not None:
        looped = [metrics.energy(metrics.cascade(row, link.loop.taps)) for row in rows]
        powers += link.relay_window * noise.transmit * np.array(looped)
    assert powers.sum() == pytest.approx(design.relay_power_used)
    return powers


@pytest.mark.parametrize("number", range(len(CASES)))
def test_the_problem_has_the_models_values_and_the_true_gradient(number):
    link, options = case(number)
    constraints, rng = as_constraints(link, **options), np.random.default_rng(number)
    problem = JointObjective(link, constraints)
    points = np.array([problem.point(*x) for x in first_guesses(link, 2, constraints)])
    size = points.shape[1]
    knobs = np.arange(size) >= size - problem._knobs
    free = ~knobs | (points[0] != 0)  # a slack of zero is one that this link does not use
    if knobs.any():
        free[TIMING - knobs.sum()] = False
    points += 0.03 * rng.standard_normal(points.shape) * free
    designs = [ffrelay.Design(link, **problem.filters(x)._asdict()) for x in points]
    mse = MseCost(np.ones((link.streams, 1, len(link.used))))
    for cost, name in ((mse, "sum_mse"), (RateCost(), "sum_rate")):
        values = [getattr(design, name) for design in designs]
        np.testing.assert_allclose(cost.natural(problem(cost, points)[0]), values, rtol=1e-8)
    nudge = 1e-6 * rng.standard_normal(points.shape) * free
    for step in (nudge, nudge * knobs):
        for cost in (mse, RateCost(), BerCost(4, mixed=False)):
            change = (problem(cost, points + step)[0] - problem(cost, points - step)[0]) / 2
            slope = (problem(cost, points)[1] * step).sum(axis=1)
            np.testing.assert_allclose(change, slope, rtol=1e-4, atol=1e-12)


def every_objective(number, kinds):
    link, options = case(number, **STRONG)
    weights = np.arange(1, link.streams + 1)
    for kind in kinds:
        extra = {
            "mse": {"weights": weights},
            "rate": {"target_ber": 0.01},
            "goodput": {"code": "ldpc" if number % 3 else None},
        }.get(kind, {})
        first = check(ffrelay.design(link, kind, max_iterations=10, **extra, **options), **options)
        again = ffrelay.design(link, kind, max_iterations=2, start=first, **extra, **options)
        check(again, **options)
        if kind == "mse":
            assert (weights * again.mse).sum() <= (weights * first.mse).sum() * (1 + 1e-9)
        elif kind == "ber":
            assert again.predicted_ber <= first.predicted_ber * (1 + 1e-9)
        elif kind == "rate":
            assert (first.errors <= 0.01 * first.bits).all()
            assert again.bits_per_symbol >= first.bits_per_symbol
        else:
            assert delivery(first.sinr / 10**0.15, first.bits, first.code)[0] <= 0.1
            probe = probe_design(first)
            check(load_measured(probe, probe.sinr, margin_db=0), **options)


KINDS = ("mse", "rate", "ber", "goodput")


@pytest.mark.parametrize("number", [1, 7, 10, 12, 15, 17, 20, 23, 24, 27, 30, 33])
def test_an_objective_keeps_every_constraint_and_improves_on_its_start(number):
    every_objective(number, [KINDS[(number + number // 4) % 4]])


@pytest.mark.slow
@pytest.mark.parametrize("number", range(len(CASES)))
def test_every_objective_does_so_in_every_case(number):
    every_objective(number, KINDS)


def reference(kind, scenario, key, count):
    """The first links of a scenario, and the best that a many-start search found on them."""
    best = json.loads((ROOT / f"tests/reference/{kind}_best.json").read_text())[scenario][key]
    with np.load(ROOT / f"tests/reference/{kind}_links.npz") as file:
        stacks = {k[len(scenario) + 1 :]: x for k, x in file.items() if k.startswith(scenario)}
    for k, value in enumerate(best[:count]):
        loop = {name[5:]: x[k] for name, x in stacks.items() if name.startswith("loop_")}
        rest = {name: x[k] for name, x in stacks.items() if not name.startswith("loop_")}
        yield (
            ffrelay.Link(
                **rest, relay_taps=int(key[-1]), loop=ffrelay.Loop(**loop) if loop else None
            ),
            value,
        )


@pytest.mark.parametrize("count", [1, pytest.param(8, marks=pytest.mark.slow)])
@pytest.mark.parametrize("taps", [1, 8])
def test_the_search_comes_within_a_hundredth_of_the_best_found(taps, count):
    separate = {"per_antenna": True, "relay_mask": np.eye(4, dtype=bool)}
    scenarios = [("duplex", name, {}) for name in ("even", "spare_inputs", "one_stream")]
    for kind, name, options in [*scenarios, ("distributed", "four", separate)]:
        for link, best in reference(kind, name, f"best_rate_{taps}", count):
            assert check(ffrelay.design(link, "rate", **options), **options).sum_rate >= 0.99 * best
    for name in ("antennas1", "antennas2"):
        for link, best in reference("transparent", name, f"best_mse_{taps}", count):
            assert check(ffrelay.design(link, precoders="none"), "none").sum_mse <= 1.01 * best


def test_against_a_loop_the_relay_spends_only_what_helps():
    # With a canceller's error alone, the hops' SNRs are x = 100 / (1 + p) and y = p, for a relay
    # that sends p. The link's is x y / (1 + x + y), which is greatest at p^2 = 101.
    loop = ffrelay.Loop([100], -np.inf, -np.inf, -40)
    link = ffrelay.Link([1], [1], 16, 1, 1, 1600, 1e5, relay_delay=1, loop=loop)
    design = ffrelay.design(link, "rate", tolerance=1e-10)
    assert design.relay_power_used / 16 == pytest.approx(101**0.5, rel=1e-3)
    np.testing.assert_allclose(design.sinr, 100 / (2 * 101**0.5 + 2), rtol=1e-3)


def test_half_duplex_adds_the_snrs_of_both_slots_at_full_power():
    link = ffrelay.Link([1], [1], 16, 1, 1, 160, 320, sd=[2j], duplex="half")
    design = ffrelay.design(link, "rate", tolerance=1e-10)
    np.testing.assert_allclose(design.sinr, 4 * 10 + 10 * 20 / 31, rtol=1e-3)
    assert (design.source_power_used, design.relay_power_used) == pytest.approx((160, 320))


def test_a_budget_for_each_antenna_turns_matched_beams_into_equal_gains():
    link = ffrelay.Link([[[1, 3j]]], [[[2, -1]]], 4, 1, 1, 80, 40)
    for per_antenna, x, y in ((False, 20 * 10, 10 * 5), (True, 10 * 4**2, 5 * 3**2)):
        design = ffrelay.design(link, "rate", per_antenna=per_antenna, tolerance=1e-10)
        np.testing.assert_allclose(design.sinr, x * y / (1 + x + y), rtol=1e-3)


def test_a_start_that_runs_away_or_breaks_the_constraints_is_brought_within_them():
    ideal = ffrelay.design(paper_link(relay_delay=1, **STRONG), "rate", max_iterations=10)
    link, options = with_loop(ideal.link, 90), {"per_antenna": True, "relay_mask": np.eye(2) > 0}
    with pytest.raises(ffrelay.InputError, match="runs away"):
        ideal.on(link)
    check(ffrelay.design(link, "rate", start=ideal, max_iterations=10, **options), **options)


@pytest.mark.parametrize("method", ["alternating", "sdp"])
def test_the_papers_algorithms_refuse_by_name(method):
    plain = paper_link()
    for link, options, cause in (
        (with_loop(plain), {}, "a loop"),
        (plain.replace(duplex="half"), {}, "half duplex"),
        (plain, {"precoders": "none"}, "fixed precoders"),
        (plain, {"per_antenna": True}, "a budget for each antenna"),
        (plain, {"relay_mask": np.eye(2)}, "a mask on the relay's taps"),
    ):
        with pytest.raises(ffrelay.InputError, match=f"{cause}: use method joint"):
            ffrelay.design(link, method=method, **options)
        if not options:
            with pytest.raises(ffrelay.InputError, match=f"the OFDM relay .* {cause}"):
                ofdm_relay_rate(link)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"precoders": "identity"}, '"none" or an array'),
        ({"precoders": np.ones((16, 2, 1))}, r"must have shape \(16, 2, 2\)"),
        ({"precoders": np.zeros((16, 2, 2))}, "must send"),
        ({"precoders": np.full((16, 2, 2), 2.5)}, "spend 4 times source_power"),
        ({"precoders": np.full((16, 2, 2), [[1.5], [0]]), "per_antenna": True}, "one antenna's"),
        ({"per_antenna": "no"}, "True or False"),
        ({"relay_mask": np.ones((3, 2))}, r"shape \(2, 2\) or \(4, 2, 2\)"),
        ({"relay_mask": [[1, 0], [1]]}, "rectangular"),
        ({"relay_mask": np.full((2, 2), 0.5)}, "booleans"),
        ({"relay_mask": np.zeros((2, 2))}, "no tap"),
    ],
)
def test_bad_constraints_name_the_cause(options, cause):
    with pytest.raises(ffrelay.InputError, match=cause):
        ffrelay.design(paper_link(), **options)
