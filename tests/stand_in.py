"""Nodes on the stand-in driver, through the real gr-soapy and gr-uhd. The benchmarks use this too.

UHD may search the network for devices, so every node runs in a network namespace of the bench's
own, which holds loopback alone.
"""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

AIRS = {"source": {"tx": 1}, "relay": {"rx": 1, "tx": 2}, "destination": {"rx": 2}}
RING, HEADER = 2**23, 64

_HOLD = "ip link set lo up && echo && exec cat"


class NoNamespace(Exception):
    """This system cannot make a network namespace."""


def build_driver(folder):
    source = Path(__file__).with_name("radio") / "radio_modes.cpp"
    command = ["c++", "-std=c++17", "-O3", "-march=native", "-shared", "-fPIC", source]
    subprocess.run([*command, "-lSoapySDR", "-o", Path(folder, "standin.so")], check=True)
    return folder


class Bench:
    """A namespace, and the processes in it. All end with it."""

    def __init__(self, driver, folder):
        self.folder, self.nodes, self._others = Path(folder), {}, []
        # Only our driver is there to be asked for a device.
        self._environment = os.environ | {
            "SOAPY_SDR_ROOT": str(driver),
            "SOAPY_SDR_PLUGIN_PATH": str(driver),
            "PATH": os.environ["PATH"] + ":/usr/sbin:/sbin",
        }

    def __enter__(self):
        if not (shutil.which("unshare") and shutil.which("nsenter")):
            raise NoNamespace
        user = ["--user", "--map-root-user"] * bool(os.geteuid())
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "env": self._environment}
        self._holder = subprocess.Popen(["unshare", *user, "--net", "sh", "-c", _HOLD], **pipes)
        if not self._holder.stdout.readline():
            self._holder.communicate()
            raise NoNamespace
        self._enter = ["nsenter", f"--target={self._holder.pid}", "--net"]
        self._enter += ["--user", "--preserve-credentials"] * bool(user)
        return self

    def __exit__(self, *_):
        for process in [*self.nodes.values(), *self._others, self._holder]:
            process.kill()
            process.communicate()
        for air in self.folder.glob("air?"):
            air.unlink()

    def spawn(self, *words, **options):
        """Start the project's Python with these arguments, inside the namespace."""
        command = [*self._enter, sys.executable, *map(str, words)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        self._others.append(subprocess.Popen(command, env=self._environment, **pipes | options))
        return self._others[-1]

    def run(self, *words, status=0):
        """Run ``ffrelay radio`` to its end. Returns what it printed: results, and the rest."""
        process = self.spawn("-m", "ffrelay", "radio", *words)
        output, errors = process.communicate(timeout=150)
        assert process.returncode == status, errors + "".join(map(self.log, self.nodes))
        return output, errors

    def ask(self, *words):
        return json.loads(self.run(*words, "--json")[0])

    def device(self, kind, role, *arguments):
        airs = [f"{side}={self.folder}/air{number}" for side, number in AIRS[role].items()]
        parts = ["type=soapy"] * (kind == "uhd") + ["driver=standin", *airs, *arguments]
        return f"{kind}:{','.join(parts)},log={self.folder}/{role}.settings"

    def words(self, kind, role, *arguments, rx=30, tx=30, rate=2.5e5):
        """A node's command line. ``arguments`` are the driver's, and ``rx`` and ``tx`` gains."""
        words = [role, f"--sample-rate={rate}"]
        for side, number in AIRS[role].items():
            words += [
                f"--{side}={self.device(kind, role, *arguments)}",
                f"--{side}-freq={number}e9",
            ]
            words.append(f"--{side}-gain={rx if side == 'rx' else tx}")
        return words

    def start(self, role, *words):
        with open(self.folder / f"{role}.log", "w") as log:
            self.nodes[role] = self.spawn("-m", "ffrelay", "radio", *words, stdout=log, stderr=log)
        return self.nodes[role]

    def await_nodes(self):
        deadline = time.monotonic() + 90
        for role, process in self.nodes.items():
            while "is running" not in self.log(role):
                assert process.poll() is None, self.log(role)
                assert time.monotonic() < deadline
                time.sleep(0.05)

    def log(self, role):
        return (self.folder / f"{role}.log").read_text()

    def settings(self, role):
        """All that the driver was told, in order, as (side, name, value)."""
        lines = (self.folder / f"{role}.settings").read_text().splitlines()
        return [tuple(line.split()) for line in lines]

    def air(self, number):
        """An air's samples, (position, channel), its transmitter's rate, head and activity."""
        path = self.folder / f"air{number}"
        rate, head, active = np.fromfile(path, "f8,i8,i8", 1)[0]
        return np.memmap(path, np.complex64, "r", HEADER, (RING, 2)), rate, head, active

    def lead(self, number):
        """The seconds of samples that a transmitter has been given and not yet sent."""
        _, rate, head, _ = self.air(number)
        return head / rate - time.monotonic() if rate else -np.inf
