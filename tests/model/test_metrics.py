import numpy as np
import pytest
from scipy.linalg import block_diag

import ffrelay
from ffrelay.model.prediction import predict
from support import REFERENCE, random_design, random_link


def toeplitz(taps, length):
    """Turns length + L - 1 input vectors into the last ``length`` output vectors."""
    width = length + len(taps) - 1
    return sum(np.kron(np.eye(length, width, len(taps) - 1 - k), tap) for k, tap in enumerate(taps))


def literal_model(link, relay, precoders):
    """The paper's matrices, in the time domain: each A_n and C_n, and the relay's power."""
    size, receivers, streams = link.subcarriers, link.destination_antennas, link.streams
    dft = np.fft.fft(np.eye(size), norm="ortho")
    g = toeplitz(link.rd, size)
    r = toeplitz(relay, size + len(link.rd) - 1)
    f = toeplitz(link.sr, size + len(link.rd) + len(relay) - 2)
    prefix = len(link.sr) + len(relay) + len(link.rd) - 3
    with_prefix = dft.conj().T[np.arange(-prefix, size) % size]
    sent = r @ f @ np.kron(with_prefix, np.eye(link.source_antennas)) @ block_diag(*precoders)
    receive = np.kron(dft, np.eye(receivers))
    forwarded = receive @ g @ r
    noise = link.relay_noise * forwarded @ forwarded.conj().T
    noise += link.destination_noise * np.eye(len(noise))
    signal = (receive @ g @ sent).reshape(size, receivers, size, streams)
    n = np.arange(size)
    power = np.linalg.norm(sent) ** 2 + link.relay_noise * np.linalg.norm(r) ** 2
    return signal[n, :, n], noise.reshape(size, receivers, size, receivers)[n, :, n], power


@pytest.mark.parametrize("number", range(6))
def test_reference_numbers(number):
    with np.load(REFERENCE / f"model_{number}.npz") as file:
        known = dict(file)
    size, _, streams = known["precoders"].shape
    noise = {name: float(known[name]) for name in ("relay_noise", "destination_noise")}
    link = ffrelay.Link(known["sr"], known["rd"], size, streams, len(known["relay"]), **noise)
    design = ffrelay.Design(link, known["relay"], known["precoders"])
    for name in (
        "equalizers",
        "sinr",
        "sum_mse",
        "sum_rate",
        "source_power_used",
        "relay_power_used",
    ):
        np.testing.assert_allclose(getattr(design, name), known[name], rtol=1e-9, err_msg=name)
    assert design.predicted_ber == pytest.approx(known["qpsk_ber"], rel=1e-9)


@pytest.mark.parametrize("seed", range(40))
def test_literal_block_toeplitz_model(seed):
    link = random_link(seed)
    design = random_design(link)
    a, c, power = literal_model(link, design.relay, design.precoders)
    adjoint = a.conj().swapaxes(1, 2)
    errors = np.linalg.inv(np.eye(link.streams) + adjoint @ np.linalg.solve(c, a))[link.used]
    np.testing.assert_allclose(
        design.equalizers, adjoint @ np.linalg.inv(a @ adjoint + c), atol=1e-9
    )
    assert design.sum_mse == pytest.approx(np.einsum("nii", errors).real.sum(), rel=1e-9)
    assert design.sum_rate == pytest.approx(-np.log2(np.linalg.det(errors).real).sum(), rel=1e-9)
    assert design.relay_power_used == pytest.approx(power, rel=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_a_design_on_another_channel(seed):
    link = random_link(seed)
    design, other = random_design(link), link.replace(sr=link.sr + 0.3, relay_noise=2)
    a, c, power = literal_model(other, design.relay, design.precoders)
    u = design.equalizers
    mse = np.linalg.norm((u @ a - np.eye(link.streams))[link.used]) ** 2
    mse += np.einsum("nij,njk,nik->", u, c, u.conj()).real
    assert predict(design, other).sum_mse == pytest.approx(mse, rel=1e-9)
    assert predict(design, other).relay_power == pytest.approx(power, rel=1e-9)
    assert predict(design, link.replace()) == pytest.approx(predict(design, link), rel=1e-9)
