import numpy as np
import pytest
from scipy.optimize import minimize

import ffrelay
from ffrelay.model import metrics
from ffrelay.optimize.costs import BerCost, MseCost, RateCost
from ffrelay.optimize.lbfgs import Descent
from ffrelay.optimize.objective import JointObjective
from ffrelay.optimize.objective_terms import KNOBS, TIMING
from ffrelay.optimize.ofdm_relay import ofdm_relay_rate
from ffrelay.optimize.power_allocation import mse_amplitudes, water_filling
from ffrelay.optimize.relay_step import relay_problem, solve_exactly
from ffrelay.optimize.sdp import SdpStep
from support import gaussian, paper_link, random_design, random_link
from wider import wider_link


@pytest.mark.parametrize("seed", range(10))
def test_the_quadratic_forms_are_the_models_mse_and_power(seed):
    link, rng = random_link(seed), np.random.default_rng(seed)
    design = random_design(link)
    weights = rng.random((link.subcarriers, link.streams))
    problem = relay_problem(link, design.precoders, design.equalizers, weights)
    relay = gaussian(rng, *design.relay.shape)
    mse = metrics.stream_mse(*metrics.equalized(link, relay, design.precoders, design.equalizers))
    assert problem.objective(relay.ravel()) == pytest.approx((weights * mse).sum(), rel=1e-9)
    power = np.vdot(relay, problem.power @ relay.ravel()).real
    assert power == pytest.approx(metrics.relay_power(link, relay, design.precoders), rel=1e-9)


@pytest.mark.parametrize("taps", range(1, 9))
def test_exact_and_sdp_steps_reach_the_same_objective(taps):
    step = SdpStep(4 * taps)
    for decibels in (0, 10, 20, 30, 40):
        budget = 10 ** (decibels / 10)
        link = paper_link(taps, relay_taps=taps, source_power=budget, relay_power=budget)
        start = random_design(link)
        precoders = start.precoders * np.sqrt(budget / start.source_power_used)
        equalizers = metrics.mmse_receiver(link, start.relay, precoders).equalizers
        problem = relay_problem(link, precoders, equalizers, np.ones((16, 2)))
        exact, relaxed = solve_exactly(problem), step(problem)
        assert problem.objective(relaxed) == pytest.approx(problem.objective(exact), rel=1e-4)
        for r in (exact, relaxed):
            assert np.vdot(r, problem.power @ r).real <= budget * (1 + 1e-9)


@pytest.mark.parametrize("budget", [0.1, 5, 500], ids=["tight", "middling", "negative mu"])
def test_allocations_against_a_general_solver(budget):
    rng = np.random.default_rng(0)
    gain, weights = rng.uniform(0.2, 2, (2, 6))

    def least(cost):
        sphere = {"type": "eq", "fun": lambda p: p @ p / budget - 1}
        start = np.full(6, np.sqrt(budget / 6))
        return minimize(cost, start, constraints=sphere, bounds=[(0, None)] * 6, tol=1e-12).fun

    for cost, amplitudes in (
        (lambda p: weights @ (gain * p - 1) ** 2, mse_amplitudes(gain, weights, budget)),
        (lambda p: -np.log1p(gain * p**2).sum(), np.sqrt(water_filling(gain, budget))),
    ):
        assert amplitudes @ amplitudes == pytest.approx(budget)
        assert cost(amplitudes) <= least(cost) + 1e-6


@pytest.mark.parametrize("seed", range(8))
def test_the_problem_has_the_models_values_and_the_true_gradient(seed):
    link, rng = random_link(seed), np.random.default_rng(seed)
    problem, start = JointObjective(link), random_design(link)
    point = problem.point(start.relay, start.precoders)[None]
    design = ffrelay.Design(link, **problem.filters(point[0])._asdict())
    mse = MseCost(np.ones((link.streams, 1, len(link.used))))
    for cost, value in ((mse, design.sum_mse), (RateCost(), design.sum_rate)):
        assert cost.natural(problem(cost, point)[0])[0] == pytest.approx(value, rel=1e-8)
    nudge = 1e-7 * rng.standard_normal(point.shape)
    for cost in (mse, RateCost(), BerCost(2, mixed=False), BerCost(6, mixed=True)):
        change = (problem(cost, point + nudge)[0] - problem(cost, point - nudge)[0]) / 2
        assert change[0] == pytest.approx((problem(cost, point)[1] * nudge).sum(), rel=1e-4)


@pytest.mark.parametrize("seed", range(30))
def test_the_wider_problem_has_the_models_values_and_the_true_gradient(seed):
    link, rng = wider_link(seed), np.random.default_rng(seed)
    problem, starts = JointObjective(link), [random_design(link, k) for k in range(3)]
    timings = rng.choice(link.timings, 3)
    points = np.array(
        [problem.point(x.relay, x.precoders, t) for x, t in zip(starts, timings, strict=True)]
    )
    mse = MseCost(np.ones((link.streams, 1, len(link.used))))
    designs = [ffrelay.Design(link, **problem.filters(x)._asdict()) for x in points]
    assert [design.timing for design in designs] == timings.tolist()
    for cost, name in ((mse, "sum_mse"), (RateCost(), "sum_rate")):
        values = [getattr(design, name) for design in designs]
        np.testing.assert_allclose(cost.natural(problem(cost, points)[0]), values, rtol=1e-8)
    # The knobs move alone too, since the many filter coefficients would drown them.
    nudge = 1e-6 * rng.standard_normal(points.shape)
    nudge[:, TIMING - KNOBS] *= not link.extensions
    for step in (nudge, nudge * (np.arange(-points.shape[1], 0) >= -KNOBS)):
        for cost in (mse, RateCost(), BerCost(4, mixed=False)):
            change = (problem(cost, points + step)[0] - problem(cost, points - step)[0]) / 2
            slope = (problem(cost, points)[1] * step).sum(axis=1)
            np.testing.assert_allclose(change, slope, rtol=1e-4, atol=1e-13)


@pytest.mark.parametrize("power", [2, 50])
def test_the_ofdm_relays_rate_against_a_general_solver(power):
    link = paper_link(subcarriers=4, source_power=power, relay_power=power)
    f, g = (np.linalg.svd(np.fft.fft(x, 4, 0))[1].ravel() ** 2 for x in (link.sr, link.rd))

    def loss(amplitudes):
        p, q = amplitudes.reshape(2, -1) ** 2
        x, y = f * power * p / p.sum(), g * power * 4 / 6 * q / q.sum()
        return -np.log2(1 + x * y / (1 + x + y)).sum()

    starts = np.random.default_rng(0).random((20, 16)) ** 3
    best = -min(minimize(loss, start).fun for start in starts)
    assert ofdm_relay_rate(link) == pytest.approx(best, rel=1e-3)


def test_descent_finds_rosenbrocks_minimum_from_every_start():
    def rosenbrock(points):
        x, y = points.T
        gradient = [-2 * (1 - x) - 400 * x * (y - x**2), 200 * (y - x**2)]
        return (1 - x) ** 2 + 100 * (y - x**2) ** 2, np.transpose(gradient)

    descent = Descent(rosenbrock, np.array([[-1.2, 1], [0, 0], [2, 2]]))
    descent.run(500, -1)
    np.testing.assert_allclose(descent.points, 1, atol=1e-4)
    assert (np.diff(descent.history, axis=0) <= 0).all()
