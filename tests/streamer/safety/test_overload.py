"""An overloaded bed gives up the research methods, and takes them up again."""

from types import SimpleNamespace

import pytest

from streamer.lsl.clock import SignalClock
from streamer.service.conditions import Conditions
from tests.streamer.safety.cot import Cot

# Seconds of work for a second of signal, on a machine with no other load.
DETECTOR_SECONDS, RESEARCH_SECONDS = 0.1, 0.3


class Machine:
    """Signal waits for as long as the work before it takes."""

    def __init__(self):
        self.cot, self.backlog_seconds = Cot(methods=("seizure", "background", "moments")), 0.0
        self.link = SimpleNamespace(connected_at=0.0, echo_at=float("inf"), rival_at=None, outbox=[None], failure=None)
        self.conditions = Conditions(self.cot.bed, self.link, SimpleNamespace(trouble=None), SignalClock())

    def run(self, seconds, slowed_by):
        cot = self.cot
        cot.messages.clear()
        for _ in range(seconds):
            work_seconds = slowed_by * (DETECTOR_SECONDS + RESEARCH_SECONDS * (not cot.bed.shed))
            self.backlog_seconds = max(0.0, self.backlog_seconds + work_seconds - 1)
            self.conditions.waited(self.backlog_seconds, cot.clock)
            cot.take(self.conditions.check(cot.now))
            cot.signal(1)


def test_an_overloaded_bed_sheds_the_research_methods_says_so_and_recovers():
    machine = Machine()
    cot = machine.cot
    machine.run(30, slowed_by=4)
    status = cot.last("status")
    assert [each["state"] for each in cot.all("alarm/falling_behind")] == ["active", "cleared"]
    assert (status["shed"], status["methods"]["moments"]["state"], status["judging"]) == (["moments"], "off", True)
    assert status["notes"] == [cot.last("event")["note"]]
    machine.run(500, slowed_by=4)
    assert (len(cot.all("classification/seizure")), len(cot.all("trend/aeeg"))) == (500, 33)
    assert len(cot.all("features/moments")) < 20
    assert cot.all("alarm/falling_behind") == [], "trying again must not sound"
    machine.run(250, slowed_by=1)
    assert (cot.last("status")["shed"], cot.last("features/moments")["t"]) == ([], 780)
    assert "every method runs again" in cot.last("event")["note"]


def test_a_backlog_that_clears_at_once_sheds_nothing():
    machine = Machine()
    machine.backlog_seconds = 5.0
    machine.run(20, slowed_by=0.1)
    assert (machine.cot.state("falling_behind"), len(machine.cot.all("features/moments"))) == ("cleared", 20)


@pytest.mark.parametrize("turn_seconds", [0.5, 0.9, 1.5, 20])
def test_a_starved_monitor_does_not_blame_the_amplifier_until_it_has_itself_listened_for_2_s(turn_seconds):
    machine = Machine()
    cot, states = machine.cot, []
    cot.signal(10)
    machine.conditions.running(cot.clock)
    for _ in range(6):
        cot.clock += turn_seconds
        machine.conditions.running(cot.clock)
        cot.take(cot.bed.poll(cot.now))
        states.append(cot.state("no_data"))
    assert states == [None] * 5 + ["active"]


def test_a_late_heartbeat_is_blamed_on_the_login_only_once_the_monitor_keeps_up():
    machine = Machine()
    machine.link.echo_at, machine.backlog_seconds = 0.5, 5.0
    machine.run(30, slowed_by=10)
    assert (machine.cot.state("falling_behind"), machine.cot.state("broker_lost")) == ("active", None)
    machine.backlog_seconds = 0.0
    machine.run(15, slowed_by=1)
    assert "login" in machine.cot.last("alarm/broker_lost")["message"]


@pytest.mark.parametrize("backlog_seconds", [0.0, 5.0])
def test_a_lost_broker_names_an_overload_if_there_is_one(backlog_seconds):
    machine = Machine()
    machine.link.connected_at, machine.backlog_seconds = None, backlog_seconds
    machine.run(6, slowed_by=2.5)
    assert ("overloaded" in machine.cot.last("alarm/broker_lost")["message"]) == bool(backlog_seconds)
