"""Links of the wider model, and that model written out sample by sample."""

import numpy as np
from scipy.linalg import block_diag

from support import gaussian, random_link

TERMS = ("sd", "relay_delay", "cp_length", "relay_interference", "destination_interference")


def wider_link(seed, terms=None, **options):
    """A `random_link` with these terms, or with a random choice of them."""
    link, rng = random_link(seed), np.random.default_rng([seed, 1])

    def taps(longest, *ports):
        return gaussian(rng, rng.integers(1, longest + 1), *ports)

    every = {
        "sd": taps(9, link.destination_antennas, link.source_antennas),
        "relay_delay": rng.integers(1, 6),
        "cp_length": rng.integers(max(link.cp_length, 1)),
        "relay_interference": taps(25, link.relay_inputs, rng.integers(1, 4)),
        "destination_interference": taps(25, link.destination_antennas, rng.integers(1, 4)),
    }
    terms = [name for name in TERMS if rng.random() < 0.7] if terms is None else terms
    return link.replace(**{name: every[name] for name in terms} | options)


def literal_wider_model(link, relay, precoders, timing):
    """Each A_n and C_n, from matrices that act on a run of symbols that starts in silence."""
    size, length, antennas = link.subcarriers, link.symbol_length, link.destination_antennas
    extras = [link.sd, link.relay_interference, link.destination_interference]
    memory = sum(len(x) for x in [link.sr, relay, link.rd, *extras] if x is not None)
    before = (memory + link.relay_delay) // length + 1
    count = before + timing // length + 2
    samples = count * length

    def through(taps, delay=0):
        return sum(np.kron(np.eye(samples, k=-k - delay), tap) for k, tap in enumerate(taps))

    dft = np.fft.fft(np.eye(size), norm="ortho")
    with_prefix = dft.conj().T[np.arange(-link.cp_length, size) % size]
    symbol = np.kron(with_prefix, np.eye(link.source_antennas)) @ block_diag(*precoders)
    start = before * length + link.cp_length + timing
    receive = np.kron(dft @ np.eye(samples)[start : start + size], np.eye(antennas))
    forwarded = receive @ through(link.rd) @ through(relay, link.relay_delay)
    heard = forwarded @ through(link.sr)
    if link.sd is not None:
        heard += receive @ through(link.sd)
    data = (heard @ block_diag(*[symbol] * count)).reshape(size, antennas, count, size, -1)
    n = np.arange(size)
    wanted = data[n, :, before, n].copy()
    data[n, :, before, n] = 0

    others = [data, link.relay_noise**0.5 * forwarded, link.destination_noise**0.5 * receive]
    if link.relay_interference is not None:
        others.append(forwarded @ through(link.relay_interference))
    if link.destination_interference is not None:
        others.append(receive @ through(link.destination_interference))
    parts = [x.reshape(size, antennas, -1) for x in others]
    leakage, *noises = (x @ x.conj().swapaxes(1, 2) for x in parts)
    return wanted, leakage + sum(noises), leakage
