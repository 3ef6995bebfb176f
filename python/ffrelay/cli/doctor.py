"""``ffrelay doctor``."""

import argparse
import json
import subprocess
import sys
from typing import Any, NamedTuple

from .companion import blocks_folder


class _Check(NamedTuple):
    """``code`` runs in a fresh Python, since a broken GNU Radio can crash the one that loads it."""

    name: str
    code: str
    remedy: str
    required: bool = True


def _package(name: str, purpose: str, required: bool = False) -> _Check:
    remedy = f"{purpose}: {sys.executable} -m pip install {name} numpy=={{numpy}}"
    return _Check(name, f"import {name}; print({name}.__version__)", remedy, required)


_FLOWGRAPH = """
import ffrelay
design = ffrelay.design(ffrelay.Link(*ffrelay.rayleigh_channel()))
ber = ffrelay.measure_ber(design, 200_000).ber
assert abs(ber / design.predicted_ber - 1) < 0.1, f"BER {ber}, not {design.predicted_ber}"
print(f"BER {ber:.4f}, predicted {design.predicted_ber:.4f}")
"""
_BLAS = """
import numpy, threadpoolctl
names = [x["internal_api"] for x in threadpoolctl.threadpool_info() if x["user_api"] == "blas"]
assert names, "none found"
print(names[0])
"""
_GTK = "import gi; gi.require_version('Gtk', '3.0'); import gnuradio.grc; print('GTK 3')"

_CHECKS = (
    _package("scipy", "for everything", required=True),
    _Check(
        "GNU Radio",
        "from gnuradio import gr; v = gr.version(); assert gr.api_version() == '10', v; print(v)",
        "install GNU Radio 3.10 (apt-get install gnuradio), and use its Python or a venv of it "
        "made with --system-site-packages. If the error names NumPy, pip has hidden the system's: "
        f"{sys.executable} -m pip uninstall numpy scipy. In a checkout, delete .venv and use ./run",
    ),
    _Check(
        "pmt",
        "import pmt; pmt.intern('x'); print('from GNU Radio')",
        "it comes with GNU Radio; if PyPI's unrelated package hides it: pip uninstall pmt",
    ),
    _Check(
        "from gnuradio import ffrelay",
        "from gnuradio import ffrelay; print(ffrelay.__version__)",
        "add the folder that holds ffrelay/ and gnuradio/ffrelay.py to PYTHONPATH",
    ),
    _Check("A real flowgraph", _FLOWGRAPH, "mend the lines above first"),
    _Check("GRC", _GTK, "for the editor: apt-get install gir1.2-gtk-3.0", required=False),
    _Check("Fast BLAS", _BLAS, "for speed: apt-get install libopenblas0-pthread", required=False),
    _package("matplotlib", "for plots", required=True),
    _package("threadpoolctl", "for results that do not depend on the core count"),
    _package("numba", "for faster blocks"),
    _package("tqdm", "for progress bars"),
    _package("cvxpy", "for method sdp"),
    _package("h5py", "for MATLAB v7.3 files"),
    _package("zmq", "for the radio nodes")._replace(remedy="apt-get install python3-zmq"),
    _Check(
        "sigmf",
        "from ffrelay.files.recordings.sigmf_metadata import library; print(library().__version__)",
        f"for recordings: {sys.executable} -m pip install --upgrade sigmf numpy=={{numpy}}",
        required=False,
    ),
    _package("distributed", "for --scheduler"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the results as JSON")


def run(arguments: argparse.Namespace) -> int:
    numpy = _try(_package("numpy", ""))[1]
    findings = [_finding(check, *_try(check), numpy) for check in _CHECKS]
    folder = blocks_folder()
    blocks = _Check("GRC blocks", "", "install gr-ffrelay again")
    detail = f"{folder}; `ffrelay grc` starts GRC with them" if folder else "not found"
    findings.append(_finding(blocks, folder is not None, detail, numpy))
    healthy = all(finding["status"] != "broken" for finding in findings)
    if arguments.json:
        print(json.dumps({"ok": healthy, "checks": findings}, indent=2))
    else:
        for finding in findings:
            print("{status:8}{name}: {detail}".format(**finding))
            if finding["remedy"]:
                print(f"{'':8}-> {finding['remedy']}")
    return 0 if healthy else 1


def _try(check: _Check) -> tuple[bool, str]:
    try:
        result = subprocess.run(
            [sys.executable, "-P", "-c", check.code], capture_output=True, text=True, timeout=60
        )
    except subprocess.TimeoutExpired:
        return False, "no answer in 60 s"
    lines = (result.stderr if result.returncode else result.stdout).strip().splitlines()
    return result.returncode == 0, lines[-1] if lines else f"exit status {result.returncode}"


def _finding(check: _Check, passed: bool, detail: str, numpy: str) -> dict[str, Any]:
    status = "ok" if passed else "broken" if check.required else "absent"
    remedy = None if passed else check.remedy.replace("{numpy}", numpy)
    return {"name": check.name, "status": status, "detail": detail, "remedy": remedy}
