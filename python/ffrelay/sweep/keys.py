"""The keys of an experiment's [sweep] table. Each is one field of `Point`.

The reader, the table and the plots all work from these fields. A new key needs its line here, and
its use in `Experiment.link` or in `run_trial`.
"""

from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

from ..model import checks
from ..model.checks import real_number, whole_number
from ..model.design import BASELINES, METHODS, OBJECTIVES, ber_target, margin
from ..model.fading import antenna_counts
from ..model.link import DUPLEX
from ..model.modulation import modulation_name
from ..optimize.baselines import DFT_RELAYS
from ..optimize.goodput import MARGIN_DB
from .key_kinds import Key, among, between, code_or_none, level, off_at, prefix
from .sections import decibels, flag, text

_UNFILTERED = (*BASELINES, *DFT_RELAYS)
_INTERFERERS = ("relay_interferer_db", "destination_interferer_db")
_LOOPS = ("loop_db", "loop_gain_db")
_DEAF = ("no_relay", "half")  # to any loop


def _key(*arguments: Any, **options: Any) -> Any:
    return field(default=None, metadata={"key": Key(*arguments, **options)})


@dataclass(frozen=True)
class Point:
    """One row of the results. None is for a key that is off or does not apply.

    The table's columns have this order, so a new key goes last.
    """

    source_power_db: float | None = _key(
        decibels, "Source power budget (dB)", "$P_s$ {:g} dB", default=20.0
    )
    relay_power_db: float | None = _key(
        decibels, "Relay power budget (dB)", "$P_r$ {:g} dB", default=20.0
    )
    relay_taps: int | None = _key(
        partial(whole_number, high=checks.MAX_TAPS),
        "Relay filter taps",
        "{} taps",
        default=4,
        ignored_by=_UNFILTERED,
        scale="integer",
    )
    antennas: tuple[int, ...] = _key(
        lambda _, x: antenna_counts(x), "Antennas", default=(2, 2, 2, 2)
    )
    modulation: str | None = _key(
        lambda _, x: modulation_name(x),
        "Modulation",
        default="qpsk",
        ignored_by=("decode_forward",),
    )
    objective: str = _key(among(*OBJECTIVES), "Objective", default="mse")
    method: str = _key(among(*METHODS, *DFT_RELAYS), "Method", default="joint")
    estimate_error_db: float | None = _key(
        level,
        "Channel estimate error (dB)",
        "error {:g} dB",
        "perfect knowledge",
        ignored_by=DFT_RELAYS,
    )
    target_ber: float | None = _key(
        lambda _, x: ber_target(x), "Target BER", "target {:g}", ignored_by=DFT_RELAYS, scale="log"
    )
    iterations: int | None = _key(
        partial(whole_number, high=10**6),
        "Iterations",
        "{} iterations",
        "converged",
        ignored_by=_UNFILTERED,
        scale="log",
    )
    code: str | None = _key(code_or_none, "Code", "code {}", "uncoded", ignored_by=DFT_RELAYS)
    margin_db: float | None = _key(
        lambda _, x: margin(x), "Margin (dB)", "margin {:g} dB", default=MARGIN_DB
    )
    cp_length: int | None = _key(
        prefix, "Cyclic prefix (samples)", "prefix {}", "full prefix", scale="integer"
    )
    relay_delay: int | None = _key(
        partial(whole_number, low=0), "Relay delay (samples)", "delay {}", scale="integer"
    )
    direct_gain_db: float | None = _key(
        level, "Direct path's gain over a hop's (dB)", "direct path {:g} dB", "no direct path"
    )
    relay_interferer_db: float | None = _key(
        level,
        "Interferer's level at the relay (dB)",
        "{:g} dB at the relay",
        "no interferer at the relay",
    )
    destination_interferer_db: float | None = _key(
        level,
        "Interferer's level at the destination (dB)",
        "{:g} dB at the destination",
        "no interferer at the destination",
    )
    interferer_frequency: float | None = _key(
        real_number,
        "Interferer's frequency / sample rate",
        "frequency {:g}",
        default=0.25,
        needs=_INTERFERERS,
    )
    interferer_bandwidth: float | None = _key(
        real_number,
        "Interferer's bandwidth / sample rate",
        "bandwidth {:g}",
        default=0.05,
        needs=_INTERFERERS,
    )
    interferer_angle: float | None = _key(
        real_number, "Interferer's angle (degrees)", "{:g}°", default=0.0, needs=_INTERFERERS
    )
    receiver: str | None = _key(
        among("stale", "informed"), "Receiver", "{} receiver", needs=("estimate_error_db",)
    )
    snr_db: float | None = _key(
        decibels,
        "SNR of each hop (dB)",
        "SNR {:g} dB",
        replaces=("source_power_db", "relay_power_db", "sr_snr_db", "rd_snr_db"),
    )
    sr_snr_db: float | None = _key(
        decibels,
        "SNR of the first hop (dB)",
        "first hop {:g} dB",
        replaces=("source_power_db", "relay_position"),
    )
    rd_snr_db: float | None = _key(
        decibels,
        "SNR of the second hop (dB)",
        "second hop {:g} dB",
        replaces=("relay_power_db", "relay_position"),
    )
    sd_snr_db: float | None = _key(
        level,
        "SNR of the direct path (dB)",
        "direct path's SNR {:g} dB",
        "no direct path",
        replaces=("direct_gain_db",),
    )
    noise_db: float | None = _key(
        decibels,
        "Noise at relay and destination (dB)",
        "noise {:g} dB",
        replaces=("relay_noise_db", "destination_noise_db"),
    )
    relay_noise_db: float | None = _key(decibels, "Noise at the relay (dB)", "relay noise {:g} dB")
    destination_noise_db: float | None = _key(
        decibels, "Noise at the destination (dB)", "destination noise {:g} dB"
    )
    relay_position: float | None = _key(
        between(0.001, 0.999), "Relay position (0 = source, 1 = destination)", "relay at {:g}"
    )
    path_loss_exponent: float | None = _key(
        between(0, 10),
        "Path-loss exponent",
        "exponent {:g}",
        default=3.0,
        needs=("relay_position",),
    )
    age_s: float | None = _key(
        between(0, 1e9), "Age of the design (s)", "{:g} s old", "fresh", ignored_by=DFT_RELAYS
    )
    doppler_hz: float | None = _key(
        between(0, 1e9), "Maximum Doppler shift (Hz)", "Doppler {:g} Hz", needs=("age_s",)
    )
    duplex: str | None = _key(
        off_at("full", among(*DUPLEX)),
        "Duplex",
        "{} duplex",
        "full duplex",
        ignored_by=("no_relay",),
    )
    loop_db: float | None = _key(
        level,
        "Loop's level over the relay's noise (dB)",
        "loop at {:g} dB",
        "no loop",
        replaces=("loop_gain_db",),
        ignored_by=_DEAF,
    )
    loop_gain_db: float | None = _key(
        level, "Gain of the file's loop (dB)", "loop gain {:g} dB", "no loop", ignored_by=_DEAF
    )
    loop_length: int | None = _key(
        partial(whole_number, high=checks.MAX_TAPS),
        "Loop's taps",
        "loop length {}",
        default=3,
        needs=("loop_db",),
        scale="integer",
    )
    transmit_noise_db: float | None = _key(
        level,
        "Relay's transmit noise (dB)",
        "transmit noise {:g} dB",
        "no transmit noise",
        needs=_LOOPS,
    )
    receive_noise_db: float | None = _key(
        level,
        "Relay's receive noise (dB)",
        "receive noise {:g} dB",
        "no receive noise",
        needs=_LOOPS,
    )
    canceller_error_db: float | None = _key(
        level, "Canceller's error (dB)", "canceller at {:g} dB", "exact canceller", needs=_LOOPS
    )
    precoders: str | None = _key(
        off_at("designed", among("designed", "none")), "Precoders", "no precoding", "precoded"
    )
    per_antenna: bool | None = _key(
        off_at(False, flag),
        "Budget for each antenna",
        "budget per antenna",
        "budget per node",
        scale="integer",
    )
    relay_mask: str | None = _key(off_at("none", text), "Relay's mask", "mask {}", "no mask")

    @property
    def coded(self) -> bool:
        """Whether its designs have a code."""
        return self.code is not None or self.objective == "goodput"

    @property
    def informed(self) -> bool:
        """Whether the receiver knows the true channel, where the design does not."""
        return self.receiver == "informed" or (self.receiver is None and self.age_s is not None)

    def applies(self, name: str) -> bool:
        """Whether the key ``name`` has any effect here."""
        key = KEYS[name]
        needs_met = not key.needs or any(getattr(self, other) is not None for other in key.needs)
        return needs_met and {self.method, self.duplex}.isdisjoint(key.ignored_by)


KEYS: dict[str, Key] = {each.name: each.metadata["key"] for each in fields(Point)}
# These always have a column, and a place in an experiment's identity. Later keys do only where
# they are used, so that older folders resume.
VERSION_1_KEYS = tuple(KEYS)[: tuple(KEYS).index("iterations") + 1]
