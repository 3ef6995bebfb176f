"""The ideal link as a flowgraph, from random bits to decided ones."""

import math
from typing import Any

import numpy as np

from gnuradio import gr

from ..blocks.bits import bit_source
from ..blocks.channel import mimo_channel
from ..blocks.channel_model import mimo_channel_model
from ..blocks.direct import direct_path
from ..blocks.full_duplex import full_duplex_relay
from ..blocks.interference import add_interference
from ..blocks.meters import ErrorMeter, PowerMeter
from ..blocks.ofdm import mimo_ofdm_modulator, mmse_receiver
from ..blocks.packets import CodeWords, PacketErrors, PacketRun, Reorder
from ..blocks.qam import qam_demapper, qam_mapper
from ..model import checks
from ..model.checks import Array, InputError
from ..model.design import Design
from ..model.link import Link, as_link
from ..runtime.block import BYTE, Block
from ..runtime.buffers import LARGE
from ..runtime.connections import record_of
from ..runtime.ports import connect_ports

CHANNEL_BLOCKS = {"exact": mimo_channel, "channel_model": mimo_channel_model}

# A run of n samples gets this x sqrt(n) bytes of buffer, which balances fresh pages against calls.
_BALANCE = 3000


class LinkFlowgraph(gr.top_block):
    """Runs ``design`` on the channels and noise of ``link``.

    It is complete after `send_packets`, or after `send_bits` and `attach_counter`. The two slots of
    half duplex run side by side, as two sets of the destination's antennas.
    """

    def __init__(self, design: Design, link: Link, seed: int, channel_block: str = "exact") -> None:
        own = design.link
        link = as_link(link)
        if link.duplex != own.duplex:
            raise InputError(
                f"a design for {own.duplex} duplex has no equalizers for a link in {link.duplex} "
                "duplex: measure design.on(link)"
            )
        if (link.sr.shape[1:], link.rd.shape[1:]) != (own.sr.shape[1:], own.rd.shape[1:]):
            raise InputError(f"the design's antennas do not fit the link: {own!r} against {link!r}")
        hop = CHANNEL_BLOCKS[checks.one_of("channel_block", channel_block, CHANNEL_BLOCKS)]
        sequence = np.random.SeedSequence(checks.whole_number("seed", seed, 0))
        seeds = list(map(int, sequence.generate_state(5, np.uint64)))
        super().__init__("ber")

        link = link.both_slots
        self._design, self._payload_seed = design, seeds[0]
        self._mapper = qam_mapper(design)
        self._modulator = mimo_ofdm_modulator(design)
        first_hop = hop(link.sr, link.relay_noise, seeds[1])
        self.relay = full_duplex_relay(design, seed, link=link)
        self.relay.quiet = True
        second_hop = hop(link.rd, link.destination_noise, seeds[2])
        self._receiver = mmse_receiver(design)

        self.connect(self._mapper, self._modulator)
        connect_ports(self, self._modulator, first_hop, link.source_antennas)
        self._hear(first_hop, link.relay_interference, seeds[3], self.relay, link.relay_inputs)
        connect_ports(self, self.relay, second_hop, link.relay_outputs)
        arriving: Any = second_hop
        ports = link.destination_antennas
        if link.sd is not None:
            arriving = direct_path(link.sd)
            connect_ports(self, second_hop, arriving, ports)
            for port in range(link.source_antennas):
                self.connect((self._modulator, port), (arriving, ports + port))
        self._hear(arriving, link.destination_interference, seeds[4], self._receiver, ports)

    def start(self) -> None:
        """A short run is quicker on short buffers, since every fresh page of memory costs time."""
        samples = self._bits / self._design.bits_per_symbol * self._design.link.symbol_length
        for block in record_of(self).our_blocks():
            block.ask_for_buffers(0, min(int(_BALANCE * math.sqrt(samples)), LARGE))
        super().start()

    def send_bits(self, bits: int) -> None:
        """Feed the mapper with this many random bits."""
        self._bits = bits
        self._source: Block = bit_source(bits, self._payload_seed)
        self.connect(self._source, self._mapper)

    def send_packets(self, run: PacketRun, enough: float = np.inf, fewest: int = 0) -> PacketErrors:
        """Feed the mapper with interleaved code words. Returns the block that decodes them."""
        self._bits = run.length
        self._source = Reorder(np.argsort(run.places), BYTE)
        self.connect(CodeWords(run, self._payload_seed), self._source, self._mapper)
        decoder = PacketErrors(run, self._payload_seed, enough, fewest)
        demapper = qam_demapper(self._design, soft=run.code is not None)
        self.connect(self._receiver, demapper, Reorder(run.places, decoder.kind), decoder)
        return decoder

    def attach_counter(self, counter: Any) -> None:
        """Give ``counter`` the mapper's bits on port 0, and those decided on port 1."""
        self.connect(self._receiver, qam_demapper(self._design), (counter, 1))
        self.connect(self._source, (counter, 0))

    def attach_meters(self) -> list[ErrorMeter | PowerMeter]:
        """Add and return meters for the sum MSE, the source's power and the relay's."""
        link = self._design.link
        error = ErrorMeter(self._design.bits[link.used].ravel() > 0)
        self.connect(self._mapper, (error, 0))
        self.connect(self._receiver, (error, 1))
        source_power = PowerMeter(link.source_antennas, link.symbol_length, link.subcarriers)
        connect_ports(self, self._modulator, source_power, link.source_antennas)
        relay_power = PowerMeter(link.relay_outputs, link.symbol_length, link.relay_window)
        connect_ports(self, self.relay, relay_power, link.relay_outputs)
        return [error, source_power, relay_power]

    def _hear(self, air: Any, interference: Array | None, seed: int, node: Any, ports: int) -> None:
        """Connect what arrives to a node, with any interference between."""
        if interference is not None:
            before, air = air, add_interference(interference, ports, seed)
            connect_ports(self, before, air, ports)
        connect_ports(self, air, node, ports)
