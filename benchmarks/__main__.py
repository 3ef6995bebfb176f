"""Run the benchmarks, or those named, and print a Markdown table. Exits 1 if a target is missed."""

import argparse
import os
import platform
import re
from pathlib import Path

from gnuradio import gr

from . import blocks, designs, radio, sensitivity, sweeps

_BENCHMARKS = {
    function.__name__: function
    for function in (
        designs.design,
        designs.scale,
        blocks.relay,
        blocks.link,
        sweeps.jobs,
        radio.receiver,
        sensitivity.sensitivity,
    )
}


def main() -> int:
    parser = argparse.ArgumentParser("./run benchmark", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(_BENCHMARKS))
    names = parser.parse_args().names or list(_BENCHMARKS)
    if unknown := set(names) - set(_BENCHMARKS):
        parser.error(f"no benchmark is called {', '.join(sorted(unknown))}")
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    processor = model[1] if model else platform.machine()
    print(f"{processor}, {os.cpu_count()} cores, GNU Radio {gr.version()}\n")
    print("| What | Ours | Baseline | Ratio | Target | |\n|---|---|---|---|---|---|")
    missed = False
    for name in names:
        for row in _BENCHMARKS[name]():
            print("|", " | ".join([*row[:-1], "met" if row.met else "**missed**"]), "|", flush=True)
            missed |= not row.met
    return int(missed)


if __name__ == "__main__":
    raise SystemExit(main())
