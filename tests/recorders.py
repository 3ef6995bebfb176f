"""Recordings as other programs write them."""

import json
from pathlib import Path

import numpy as np

from support import gaussian

SAMPLES = (0.2 * gaussian(np.random.default_rng(0), 2, 70_001)).astype(np.complex64)


def describe(name, settings=None, captures=()):
    settings = {"core:datatype": "cf32_le", "core:version": "1.0.0"} | (settings or {})
    metadata = {"global": settings, "captures": list(captures), "annotations": []}
    Path(f"{name}.sigmf-meta").write_text(json.dumps(metadata))


def write_sigmf(name, samples, settings=None, captures=()):
    """``samples`` are (time,) or (antenna, time)."""
    samples = np.atleast_2d(samples)
    samples.T.astype("<c8").tofile(f"{name}.sigmf-data")
    describe(name, {"core:num_channels": len(samples)} | (settings or {}), captures)
