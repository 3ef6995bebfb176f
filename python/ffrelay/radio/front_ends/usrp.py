"""USRPs, through gr-uhd."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from gnuradio import uhd

from ...model.checks import InputError
from .driver import Driver

_LOCK_SECONDS = 3


class Usrp(Driver):
    """One block for all channels, which gr-uhd starts at one time."""

    timed, messages = True, "command"

    def rate(self) -> float:
        return self.block.get_samp_rate()

    def clock(self) -> float:
        return self.block.get_time_now().get_real_secs()

    def _open(self, *more: Any) -> Any:
        settings = self.settings
        stream = uhd.stream_args(
            cpu_format="fc32", args=settings.stream_args, channels=settings.used_channels
        )
        make = uhd.usrp_sink if settings.transmit else uhd.usrp_source
        return make(settings.target, stream, *more)

    def _identify(self) -> None:
        info = {}
        with suppress(RuntimeError, LookupError, TypeError):
            given = self.block.get_usrp_info(0)
            info = {key: given[key] for key in given.keys()}  # noqa: SIM118 (it may be no dict)
        self.device = info.get("mboard_serial") or self.device
        self.model = info.get("mboard_id", "").lower()
        self.full_duplex = "XCVR" not in info.get(f"{self.settings.side}_id", "")

    def _choose_references(self) -> None:
        settings, block = self.settings, self.block
        for kind, names in (("clock", settings.clock_source), ("time", settings.time_source)):
            for board, name in enumerate(self._for_each_board(kind, names)):
                if name not in (known := getattr(block, f"get_{kind}_sources")(board)):
                    raise InputError(
                        f"{settings.device} has the {kind} sources {', '.join(known) or 'none'}, "
                        f"not {name}"
                    )
                getattr(block, f"set_{kind}_source")(name, board)
                if kind == "clock" and name != "internal":
                    self._await_lock(board, name)
        if "mimo" in (settings.time_source or ""):  # the cable carries the first board's time
            block.set_time_now(uhd.time_spec(0.0), 0)
        elif settings.antennas > 1:
            block.set_time_unknown_pps(uhd.time_spec(0.0))

    def _for_each_board(self, kind: str, names: str | None) -> list[str]:
        given, boards = names.split(",") if names else [], self.block.get_num_mboards()
        if len(given) not in (0, 1, boards):
            raise InputError(f"give one {kind} source, or one for each of the {boards} boards")
        return given * boards if len(given) == 1 else given

    def _await_lock(self, board: int, source: str) -> None:
        deadline = time.monotonic() + _LOCK_SECONDS
        if "ref_locked" in self.block.get_mboard_sensor_names(board):
            while not self.block.get_mboard_sensor("ref_locked", board).to_bool():
                if time.monotonic() > deadline:
                    raise InputError(
                        f"{self.settings.device} does not lock to its {source} clock: "
                        "check the 10 MHz reference"
                    )
                time.sleep(0.05)

    @contextmanager
    def _trial_stream(self) -> Iterator[None]:
        if self.settings.transmit:
            self.block.start()
            self.block.stop()
        else:
            self._open(False).start()  # a second block, which makes its stream but asks for nothing
        yield

    def _call(self, setter: str, port: int, value: Any) -> None:
        getattr(self.block, setter)(value, port)

    def _set_rate(self, rate: float) -> None:
        self.block.set_samp_rate(rate)

    def _tune(self, port: int, frequency: float, offset: float) -> float:
        self.block.set_center_freq(
            uhd.tune_request(frequency, offset) if offset else frequency, port
        )
        return self.block.get_center_freq(port)

    def _gain_range(self) -> tuple[float, float]:
        gains = self.block.get_gain_range(0)
        return gains.start(), gains.stop()

    def _bandwidth_range(self, port: int) -> tuple[float, float]:
        widths = self.block.get_bandwidth_range(port)
        return widths.start(), widths.stop()
