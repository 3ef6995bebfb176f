"""The schedule against a simulated radio, whose queue is counted apart from it."""

import numpy as np
import pytest

from ffrelay.radio.front_ends.timing import Arrivals, RadioClock, Schedule

RATE, LEAD = 1e6, 0.1


class Simulation:
    """A host that wakes every few milliseconds, and a radio whose clock is ``ppm`` fast."""

    def __init__(self, ppm=0, readable=True, timed=False, relay_ppm=None):
        self.rng, self.now = np.random.default_rng(0), 1000.0
        self.speed, self.readable = 1 + ppm * 1e-6, readable
        self.schedule, self.clock = Schedule(RATE, LEAD, timed), RadioClock()
        self.empty_at, self.dry, self.delays = 0.0, -1, []
        self.input_rate = relay_ppm is not None and RATE * (1 + relay_ppm * 1e-6)
        self.arrivals, self.used, self.lost, self.losses = Arrivals(RATE, 0), 0, 0, 0

    def run(self, seconds):
        end, self.delays = self.now + seconds, []
        while self.now < end:
            self.now += self.rng.uniform(0.002, 0.02)
            self.clock.read(self.now, self.now * self.speed if self.readable else None, self.now)
            while self.step():
                pass
        return self

    def step(self):
        offered, due, taken = 10**6, None, self.now
        if self.input_rate:
            arrived = int((self.now - 1000) * self.input_rate) - self.lost
            self.losses += self.arrivals.note(self.now + self.rng.uniform(0, 0.001), arrived)
            offered, taken = arrived - self.used, 1000 + (self.used + self.lost) / self.input_rate
            due = self.arrivals.origin + self.used / RATE + LEAD + self.clock.offset
        if not offered:
            return False
        move = self.schedule.move(self.now + self.clock.offset, offered, 0, due, not self.readable)
        if move.restart:
            self.dry, self.empty_at = (
                self.dry + 1,
                self.clock.stamp(self.schedule.head) / self.speed,
            )
        if move.zeros or move.send:
            self.dry += self.empty_at < self.now
            self.empty_at = max(self.empty_at, self.now)
            self.delays += [self.empty_at - taken] * bool(move.send)
            self.empty_at += (move.zeros + move.send) / RATE / self.speed
        self.used += move.skip + move.send
        return any(move)


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("ppm", [-300, 300])
def test_a_source_follows_the_radios_clock(ppm, timed):
    run = Simulation(ppm, timed=timed).run(1).run(400)
    assert run.dry == run.schedule.underflows == 0
    assert 0.6 * LEAD < min(run.delays) < max(run.delays) <= LEAD


@pytest.mark.parametrize("ppm", [-90, 90])
def test_without_the_radios_clock_no_drift_builds_up(ppm):
    run = Simulation(ppm, readable=False).run(1300)
    assert (run.dry, run.schedule.underflows) == (4, 0)
    assert 0.3 * LEAD < min(run.delays) < max(run.delays) < 1.3 * LEAD


@pytest.mark.parametrize("ppm", [-200, 200])
def test_a_relay_between_two_clocks_keeps_its_delay(ppm):
    run = Simulation(relay_ppm=ppm).run(1).run(300)
    assert run.dry == run.losses == 0
    assert run.delays == pytest.approx([LEAD] * len(run.delays), rel=0.2)


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize(("stall", "lost"), [(0, 0.02), (0.3, 0), (1, 1), (1, 0.7), (0, 0.5)])
def test_a_relay_is_back_at_its_delay_within_a_second(stall, lost, timed):
    run = Simulation(relay_ppm=0, timed=timed).run(2)
    for _ in range(5):
        run.now += max(stall, lost)
        run.lost += int(lost * RATE)
        run.run(0.7).run(1)
        assert len(run.delays) > 50
        assert run.delays == pytest.approx([LEAD] * len(run.delays), rel=0.2)
    assert run.losses == 5 * (lost > 0)
    assert run.schedule.underflows == run.dry == 5 * (max(stall, lost) > LEAD)


def test_a_backlog_that_is_worked_off_slowly_is_no_loss():
    arrivals = Arrivals(RATE, 0)
    times = np.arange(0, 5, 0.01)
    backlog = np.where(times > 1, np.maximum(0.2 - 0.1 * (times - 1), 0), 0)
    assert not any(map(arrivals.note, times, (times - backlog) * RATE))
    assert arrivals.origin == pytest.approx(0, abs=1e-6)


def test_a_clock_that_stands_still_is_not_followed():
    clock = RadioClock()
    for now in np.arange(0, 10, 0.25):
        clock.read(now, 7.0, now)
    assert (clock.offset, clock.trusted) == (0, False)


def test_a_source_that_rests_wakes_once_for_each_portion():
    schedule, now, moves = Schedule(RATE, LEAD, False), 0.0, []
    while now < 10:
        moves.append(schedule.move(now, 10**6, 0))
        now += 0 if any(moves[-1]) else schedule.rest(now)
        assert schedule.head - now > 0.85 * LEAD
    assert sum(not any(move) for move in moves) <= 1 + sum(bool(move.send) for move in moves)
