"""Keeping a stream in step with a radio. Times are in seconds, and nothing here reads a clock."""

import math
from typing import NamedTuple

LEAD_SECONDS = 0.1

_WINDOW = 0.12  # over which the promptest arrival is sought
_LEVEL = 0.002  # a difference between two windows that is only jitter
_GAP = 0.005  # a rise in lateness that means lost samples
_MARGIN = 0.001  # a radio with less than this in hand has as good as run dry
_FIRST_START = 0.2  # after the start-of-burst that gr-uhd itself sends
_JUMP = 0.02  # between two readings of a clock, which no drift explains
_DRIFT = 1e-4  # between two clocks, at most
_BLIND_SECONDS = 300
_PORTION = 1 / 8  # of the lead: the least that is sent of input that can wait


def piece_seconds(lead: float) -> float:
    """The length of the pieces in which samples pass on their way to a transmitter."""
    return lead / 12


class Arrivals:
    """When received samples were taken, on the host's clock: at ``origin`` + position / rate.

    No sample arrives before it is taken, so the promptest arrival is the best estimate. When all
    come later, either a backlog is being worked off, and they get prompter; or samples were lost.
    """

    def __init__(self, rate: float, span: int) -> None:
        """Among any ``span`` samples, some should be noted promptly."""
        self._rate, self._window = rate, max(_WINDOW, 2 * span / rate)
        self.origin = self._earlier = self._least = math.inf
        self._closes = -math.inf

    def note(self, now: float, position: int) -> bool:
        """All before ``position`` had arrived ``now``. Returns whether a loss has become clear."""
        lateness, lost = now - position / self._rate, False
        if now > self._closes:
            if abs(self._least - self._earlier) < _LEVEL:
                level = min(self._least, self._earlier)
                self.origin, lost = level, level > self.origin + _GAP
            self._earlier, self._least, self._closes = self._least, math.inf, now + self._window
        self._least, self.origin = min(self._least, lateness), min(self.origin, lateness)
        return lost


class RadioClock:
    """A radio's time as the host's plus ``offset``, from readings now and then.

    It follows drift. A clock that stands still or jumps is not ``trusted``.
    """

    def __init__(self) -> None:
        self.offset, self.trusted = 0.0, False
        self._last: float | None = None

    def read(self, before: float, radio: float | None, after: float) -> None:
        """Take a reading that was made between two times of the host."""
        if radio is None or (after - before > _LEVEL and self._last is not None):
            return
        last, self._last = self._last, radio - (before + after) / 2
        if last is not None:
            self.trusted = abs(self._last - last) < _JUMP
            self.offset += (self._last - last) * self.trusted

    def stamp(self, moment: float) -> float:
        """What the radio itself calls this time of ours."""
        return moment - self.offset + (self._last or 0)


class Move(NamedTuple):
    """What to do next. With all zero, wait."""

    zeros: int = 0  # to send
    skip: int = 0  # input to throw away
    send: int = 0  # input to send
    restart: bool = False  # a timed radio must begin a new burst, at `Schedule.head`


class Schedule:
    """Keeps a transmitter ``lead`` ahead of its radio. Times are on a `RadioClock`.

    ``head`` is when the next sample that is sent will leave the antenna. Input that is free to wait
    is sent as the radio needs it. Input that was received is due at a fixed time: zeros go before
    it if it is early, and it is thrown away if it is late.
    """

    def __init__(self, rate: float, lead: float, timed: bool) -> None:
        self._rate, self.lead, self._timed = rate, lead, timed
        self.head = self._began = -math.inf
        self.underflows = self.late = 0
        self._expected, self._aligning, self._skipping = True, True, True

    def interrupt(self) -> None:
        """The radio says that it has run dry, or that it is late."""
        self.head = min(self.head, self._began)

    def just_began(self, now: float) -> bool:
        """Whether the radio's complaints may still be of the burst before this one."""
        return now < self._began + 2 * self.lead

    def move(
        self, now: float, offered: int, pending: int, due: float | None = None, blind: bool = False
    ) -> Move:
        """The next move, for ``offered`` input while the driver has yet to take ``pending``.

        ``due`` is when the first offered sample should leave. ``blind`` says that the radio's
        clock cannot be read: its queue is let run dry now and then, so that no drift builds up.
        """
        if blind and now > self._began + _BLIND_SECONDS:
            self._expected = True
            if now < self.head + _DRIFT * _BLIND_SECONDS:
                return Move()
        if self.head < now + _MARGIN:
            return self._restart(now, pending)
        ahead = self.head - now
        room = self._samples((1 if due is None else 2) * self.lead) - pending
        if due is None:
            wanted = min(self._samples(self.lead - ahead), room)
            enough = wanted > self._samples(_PORTION * self.lead)
            move = Move(send=min(offered, wanted) if enough else 0)
        else:
            move = self._align(due - self.head, ahead, offered, max(room, 0))
        self.head += (move.zeros + move.send) / self._rate
        return move

    def rest(self, now: float) -> float:
        """How long to wait, when there is no move to make."""
        until_wanted = self.head - now - (1 - _PORTION) * self.lead
        return min(max(until_wanted, self.lead / 16), _PORTION * self.lead) + self.lead / 100

    def _restart(self, now: float, pending: int) -> Move:
        backed_up = not self._timed and pending > self._samples(self.lead / 2)
        self.underflows += not (self._expected or backed_up)
        first, self._began = self._began == -math.inf, now
        self._aligning, self._skipping, self._expected = True, self._expected, False
        if self._timed:
            self.head = now + max(self.lead, _FIRST_START * first)
            return Move(restart=True)
        zeros = max(0, self._samples(self.lead) - pending)
        self.head = now + (pending + zeros) / self._rate
        return Move(zeros=zeros)

    def _align(self, early: float, ahead: float, offered: int, room: int) -> Move:
        self._aligning |= abs(early) > self.lead / 6
        if self._aligning and early > _MARGIN:
            return Move(zeros=min(self._samples(early), room))
        if self._aligning and early < -_MARGIN:
            self.late += not self._skipping
            self._skipping = True
            if ahead < self.lead / 2:
                return Move(zeros=min(self._samples(self.lead - ahead), room))
            return Move(skip=min(self._samples(-early), offered))
        self._aligning = self._skipping = False
        return Move(send=min(offered, room))

    def _samples(self, seconds: float) -> int:
        return round(seconds * self._rate)
