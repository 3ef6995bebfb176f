"""The three real node processes, joined over ZeroMQ by the emulated air."""

import json
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Self

import zmq

from ..model.checks import InputError
from ..optimize.blas_threads import single_threaded
from ..radio import sockets
from ..radio.control.network import Network
from .air import Hop, Impairments
from .scene import Scene


class _Air(threading.Thread):
    """Carries one node's samples through a hop to the next."""

    def __init__(self, truth: Impairments, seed: int) -> None:
        super().__init__(daemon=True)
        self.truth, self._hop = truth, Hop(truth, seed)
        self.fault: Exception | None = None
        self._closing = threading.Event()
        self._output = sockets.open_socket(zmq.PUSH, 0, bind=True)
        self.address = sockets.bound_address(self._output)

    def listen_to(self, address: str) -> None:
        self._input = sockets.open_socket(zmq.PULL, address, bind=False)
        self.start()

    def close(self) -> None:
        self._closing.set()
        if self.ident is not None:
            self.join()
            self._input.close()
        self._output.close()

    def run(self) -> None:
        try:
            while self._ready(self._input, zmq.POLLIN):
                if self.truth is not self._hop.truth:
                    self._hop.change_to(self.truth)
                sent = sockets.unpack_samples(self._input.recv(), self.truth.taps.shape[2])
                arrived = self._hop(sent)
                if arrived.size and self._ready(self._output, zmq.POLLOUT):
                    self._output.send(sockets.pack_samples(arrived), zmq.NOBLOCK)
        except zmq.Again:
            pass  # the node has just died, which `Loopback.watch` reports
        except Exception as error:
            self.fault = error

    def _ready(self, socket: zmq.Socket, event: int) -> bool:
        while not self._closing.is_set():
            if socket.poll(sockets.POLL_MS, event):
                return True
        return False


class Loopback:
    """A context in which the nodes run. They end with it, or with this process however it ends.

    ``options`` are further command-line arguments for each role. The nodes are told only their
    antenna counts.
    """

    def __init__(self, scene: Scene, options: dict[str, Sequence[str]] | None = None) -> None:
        self._scene, self._options = scene, options or {}
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        self._air: list[_Air] = []

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(single_threaded())
            for number, truth in enumerate(self._scene.hops()):
                self._air.append(_Air(truth, 2 * self._scene.seed + number))
                stack.callback(self._air[-1].close)
            stack.callback(self._end_nodes)
            (inputs, source), (destination, outputs) = (x.truth.taps.shape[1:] for x in self._air)
            first, second = (f"zmq:{air.address}" for air in self._air)
            self._start("source", f"{source}", "--tx", "zmq:0")
            self._start("relay", f"{inputs}x{outputs}", "--rx", first, "--tx", "zmq:0")
            self._start("destination", f"{destination}", "--rx", second)
            addresses = {role: self._addresses(role) for role in self.processes}
            for air, role in zip(self._air, ("source", "relay"), strict=True):
                air.listen_to(addresses[role]["tx"])
            self.network = Network({k: v["control"] for k, v in addresses.items()}, self.watch)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def change_channel(self, scene: Scene) -> None:
        """Switch to another scene's multipath and SNR."""
        for air, truth in zip(self._air, scene.hops(), strict=True):
            air.truth = truth

    def watch(self) -> None:
        """Raise if a node or the air has died."""
        for role, process in self.processes.items():
            if (status := process.poll()) is not None:
                kind = InputError if status == 2 else RuntimeError
                raise kind(f"the {role} node died, with exit status {status}")
        for air in self._air:
            if air.fault:
                raise air.fault

    def _start(self, role: str, antennas: str, *front_ends: str) -> None:
        command = [sys.executable, "-P", "-m", "ffrelay", "radio", role, "--antennas", antennas]
        command += [*front_ends, "--control", "0", "--supervised", *self._options.get(role, ())]
        # Detached from the terminal, so Ctrl-C reaches only us. It exits when its stdin closes.
        self.processes[role] = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
        )

    def _addresses(self, role: str) -> dict[str, str]:
        """Where a node listens, which it prints once it has opened its sockets."""
        process = self.processes[role]
        assert process.stdout
        if not (line := process.stdout.readline()):
            process.wait()
            self.watch()
        return json.loads(line)

    def _end_nodes(self) -> None:
        for process in self.processes.values():
            process.kill()
            process.communicate()
