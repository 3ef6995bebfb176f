"""Run the benchmarks, or those named, and print a Markdown table. Exits 1 if a target is missed."""

import argparse
import os
import platform
import re
from pathlib import Path

from ffrelay.dsp import compiled
from gnuradio import gr

from . import blocks, codes, designs, nodes, paced, radio, released, sensitivity, soak, sweeps

_BENCHMARKS = {
    function.__name__: function
    for function in (
        designs.design,
        designs.scale,
        blocks.relay,
        blocks.channel,
        blocks.full_duplex,
        blocks.link,
        paced.paced,
        sweeps.jobs,
        radio.receiver,
        nodes.nodes,
        codes.codes,
        sensitivity.sensitivity,
        soak.soak,
        released.released,
    )
}


def _machine() -> str:
    """The processor, its vector instructions, and those that our kernels use."""
    text = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    model = re.search(r"model name\s*: (.*)", text)
    vectors = next((name for name in ("avx512f", "avx2", "asimd") if name in text), "unknown")
    kernels = compiled.load("fir")
    used = f"compiled for {32 * kernels.WIDTH} bits" if kernels else "NumPy's"
    name = model[1] if model else platform.machine()
    return f"{name} ({vectors}), {os.cpu_count()} cores, kernels {used}"


def main() -> int:
    parser = argparse.ArgumentParser("./run benchmark", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(_BENCHMARKS))
    names = parser.parse_args().names or list(_BENCHMARKS)
    if unknown := set(names) - set(_BENCHMARKS):
        parser.error(f"no benchmark is called {', '.join(sorted(unknown))}")
    print(f"{_machine()}, GNU Radio {gr.version()}\n")
    print("| What | Ours | Baseline | Ratio | Target | |\n|---|---|---|---|---|---|")
    missed = False
    for name in names:
        for row in _BENCHMARKS[name]():
            verdict = "**missed**" if not row.met else "met" if row.target else ""
            print("|", " | ".join([*row[:-1], verdict]), "|", flush=True)
            missed |= not row.met
    return int(missed)


if __name__ == "__main__":
    raise SystemExit(main())
