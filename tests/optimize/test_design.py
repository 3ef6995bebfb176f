import numpy as np
import pytest

import ffrelay
from ffrelay.optimize.ofdm_relay import ofdm_relay_mse, ofdm_relay_rate
from support import gaussian, paper_link, random_link, some_slow

WAYS = [("mse", "alternating"), ("rate", "alternating"), ("mse", "joint"), ("rate", "joint")]
WAYS += [("ber", "joint")]


def check(design):
    assert design.source_power_used <= design.link.source_power
    assert design.relay_power_used <= design.link.relay_power
    assert np.isfinite([design.sum_mse, design.predicted_ber, *design.trace]).all()
    assert np.isfinite(design.equalizers).all()
    assert design.sum_rate > 0
    return design


@pytest.mark.parametrize("seed", some_slow(range(20), range(8)))
def test_joint_is_no_worse_than_the_paper_on_any_shape(seed):
    link = random_link(seed)
    first, second, mse, rate, ber = (check(ffrelay.design(link, *way)) for way in WAYS)
    assert mse.sum_mse <= 1.005 * first.sum_mse
    assert rate.sum_rate >= 0.995 * second.sum_rate
    assert ber.predicted_ber <= 1.005 * mse.predicted_ber


def awkward_links():
    rng, (sr, rd) = np.random.default_rng(0), ffrelay.rayleigh_channel()
    keyhole = gaussian(rng, 3, 1, 1) * np.outer([1, 2j], [1, -1])
    yield "rank one", ffrelay.Link(keyhole, rd)
    yield "all ones", ffrelay.Link(np.ones((2, 2, 2)), np.ones((2, 2, 2)))
    yield "dead first antenna", ffrelay.Link(sr * [0, 1], rd, streams=1)
    yield "delayed", ffrelay.Link(np.pad(sr, ((2, 0), (0, 0), (0, 0))), rd)
    yield "identity", ffrelay.Link(np.eye(2)[None], np.eye(2)[None], relay_taps=1)
    yield "one subcarrier", ffrelay.Link(sr, rd, 1)
    yield "a null on most subcarriers", ffrelay.Link([1, 1, 1, 1], [1], 4)
    yield "prefix beyond N", ffrelay.Link(sr, rd, 4, relay_taps=9)
    yield "faint", ffrelay.Link(sr, rd, source_power=1e-4, relay_power=1e-4)
    yield "noiseless", ffrelay.Link(keyhole, rd, relay_noise=1e-12, destination_noise=1e-12)


@pytest.mark.parametrize("link", [pytest.param(link, id=name) for name, link in awkward_links()])
@pytest.mark.parametrize("way", WAYS, ids="-".join)
def test_awkward_links_get_finite_designs(link, way):
    check(ffrelay.design(link, *way))


@pytest.mark.parametrize("way", WAYS[2:], ids="-".join)
def test_path_loss_changes_nothing_but_the_scale(way):
    link = paper_link()
    far = link.replace(
        sr=link.sr * 1e-6, rd=link.rd * 1e-5, relay_noise=1e-12, destination_noise=1e-10
    )
    expected = ffrelay.design(link, *way).sum_mse
    assert ffrelay.design(far, *way).sum_mse == pytest.approx(expected, rel=5e-3)


@pytest.mark.parametrize("method", ["joint", "alternating", "sdp"])
def test_a_flat_single_antenna_link_has_the_textbook_snr(method):
    link = ffrelay.Link([2], [0.5], relay_taps=1, source_power=160, relay_power=320)
    first, second = 4 * 10, 0.25 * 20
    snr = first * second / (1 + first + second)
    np.testing.assert_allclose(ffrelay.design(link, method=method).sinr, snr, rtol=1e-3)
    assert ofdm_relay_mse(link) == pytest.approx(16 / (1 + snr))
    assert ofdm_relay_rate(link) == pytest.approx(16 * np.log2(1 + snr))


@pytest.mark.parametrize(("objective", "metric"), [("mse", "sum_mse"), ("rate", "sum_rate")])
def test_sdp_follows_the_same_path_as_the_exact_step(objective, metric):
    exact, relaxed = (
        check(ffrelay.design(paper_link(), objective, method, max_iterations=6))
        for method in ("alternating", "sdp")
    )
    np.testing.assert_allclose(relaxed.trace, exact.trace, rtol=1e-4)
    assert getattr(exact, metric) == pytest.approx(exact.trace[-1])


@pytest.mark.parametrize("method", ["joint", "alternating"])
@pytest.mark.parametrize("iterations", [1, 3])
def test_stopping_early_says_so_and_keeps_the_budgets(method, iterations):
    design = check(ffrelay.design(paper_link(), method=method, max_iterations=iterations))
    assert (len(design.trace), design.converged) == (iterations, False)


@pytest.mark.parametrize("method", ["joint", "alternating"])
@pytest.mark.parametrize("weights", [[1, 10], [10, 1], [0, 1]])
def test_weights_favour_their_stream(method, weights):
    plain = np.sort(ffrelay.design(paper_link(), method=method).mse.sum(axis=0))
    mse = check(ffrelay.design(paper_link(), method=method, weights=weights)).mse.sum(axis=0)
    assert mse.argmin() == np.argmax(weights)
    assert mse @ weights < plain @ sorted(weights, reverse=True)


def test_designs_are_deterministic_and_leave_the_global_generator_alone():
    np.random.seed(1)  # noqa: NPY002
    first, second = (ffrelay.design(paper_link(), "ber") for _ in range(2))
    assert first.precoders.tobytes() == second.precoders.tobytes()
    assert np.random.random() == np.random.RandomState(1).random()  # noqa: NPY002


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("objective", "loss"),
    [
        ("mse", lambda x: x.sum_mse),
        ("rate", lambda x: -x.sum_rate),
        ("ber", lambda x: x.predicted_ber),
    ],
)
def test_a_start_is_never_made_worse(seed, objective, loss):
    link = random_link(seed)
    earlier = ffrelay.design(link, objective, tolerance=1e-9)
    for extra in (0, 2):
        longer = link.replace(relay_taps=link.relay_taps + extra)
        later = check(ffrelay.design(longer, objective, start=earlier, max_iterations=2))
        assert loss(later) <= loss(earlier) + 1e-12 * abs(loss(earlier))


@pytest.mark.parametrize("seed", range(8))
def test_bit_loading_meets_its_target_on_every_stream(seed):
    link = random_link(seed, source_power=2000, relay_power=2000)
    loose, tight = (check(ffrelay.design(link, "rate", target_ber=x)) for x in (1e-2, 1e-5))
    for design in (loose, tight):
        assert (design.errors <= design.target_ber * design.bits).all()
        assert design.bits_per_symbol < design.sum_rate
    assert loose.bits_per_symbol >= tight.bits_per_symbol > 0


@pytest.mark.parametrize(("seed", "power"), [(0, 30), (289, 100)])
def test_a_loaded_start_never_loses_bits(seed, power):
    link = paper_link(seed, relay_taps=2, source_power=power, relay_power=power)
    earlier = ffrelay.design(link, "rate", target_ber=1e-3)
    later = ffrelay.design(link.replace(relay_taps=3), "rate", target_ber=1e-3, start=earlier)
    assert check(later).bits_per_symbol >= earlier.bits_per_symbol


def test_bit_loading_on_a_flat_link_matches_the_textbook_thresholds():
    # 16-QAM needs 16.5 dB for a BER of 1e-3, and 64-QAM 22.5 dB.
    link = ffrelay.Link([1], [1], relay_taps=1, source_power=16 * 10**1.68, relay_power=1e9)
    assert ffrelay.design(link, "rate", target_ber=1e-3).bits.ravel().tolist() == [4] * 16


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"objective": "ber", "method": "alternating"}, "needs method joint"),
        ({"objective": "ber", "method": "sdp"}, "needs method joint"),
        ({"method": "newton"}, "method must be one of"),
        ({"modulation": "8psk"}, "modulation must be one of"),
        ({"weights": [1, 2, 3]}, "must have shape"),
        ({"weights": [1, -1]}, "negative"),
        ({"weights": [1, 1], "objective": "rate"}, "apply to objective mse"),
        ({"target_ber": 0.6}, "between"),
        ({"start": "design.npz"}, "expected a design"),
    ],
)
def test_bad_requests_name_the_cause(options, cause):
    with pytest.raises(ffrelay.InputError, match=cause):
        ffrelay.design(paper_link(), **options)


def test_a_start_must_fit_and_a_target_must_be_reachable():
    start = ffrelay.design(paper_link())
    with pytest.raises(ffrelay.InputError, match="more than 2"):
        ffrelay.design(paper_link(relay_taps=2), start=start)
    with pytest.raises(ffrelay.InputError, match="other antennas"):
        ffrelay.design(paper_link(antennas=3), start=start)
    with pytest.raises(ffrelay.InputError, match="no stream reaches"):
        ffrelay.design(paper_link(source_power=0.01), "rate", target_ber=1e-6)
