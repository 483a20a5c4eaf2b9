"""Good signal that arrives badly: short losses, a slow pace, steps in the stamps and a wrong rate."""

import re
from dataclasses import replace

import numpy as np
import pytest

from dsp.block import Block
from dsp.bridge import bridged
from dsp.filters.design import front_end
from dsp.filters.sos import SosFilter
from dsp.pace import Pace
from models.pipeline import Pipeline
from simulator.faults import Fault, parse_fault, sent, spoiled
from simulator.synthetic.plain import plain_eeg
from simulator.synthetic.scenarios import scenario
from streamer.bed.bed import Bed
from streamer.lsl.clock import SignalClock
from streamer.lsl.inlet import Assembler
from streamer.messages import Now
from streamer.offline import analyze_blocks
from streamer.settings import BedSettings
from tests.streamer.safety.cot import only

PAIRS = ("C3-P3", "C4-P4")
RATE = 256.0
SETTINGS = BedSettings(id="cot", age="2d", methods=only("seizure"))
PULL_SECONDS = 0.33


def eeg(seconds, rate_hz=RATE):
    return Block(plain_eeg(seconds, 2, rate_hz), PAIRS, rate_hz, 0.0)


def pushes(seconds, *faults, rate_hz=RATE):
    """Each push's samples, stamps and time."""
    found = sent([eeg(seconds, rate_hz)], list(map(parse_fault, faults)))
    return [(block.samples_uv, 5000 + stamps, at) for block, stamps, at in found]


def stamped_at_each_push(seconds, every_seconds, stated_hz=RATE, true_hz=RATE, jitter_seconds=0.004):
    """As most connectors do it: the clock is read once a push, and liblsl counts back at the stated rate."""
    samples, size = eeg(seconds, true_hz).samples_uv, round(every_seconds * true_hz)
    starts = np.arange(0, len(samples) - size + 1, size)
    times = (starts + size) / true_hz + np.random.default_rng(1).exponential(jitter_seconds, len(starts))
    back = np.arange(size)[::-1] / stated_hz
    return [(samples[start : start + size], 5000 + at - back, at) for start, at in zip(starts, times, strict=True)]


class Link:
    """The inlet's loop and a bed, on an injected clock. It runs on for `after` seconds past the last push."""

    def __init__(self, pushed, rate_hz=RATE, after=0.0):
        self.clock, self.bed, self.blocks, self.messages = SignalClock(), Bed(SETTINGS), [], []
        assembler, at, taken = Assembler(self.clock, PAIRS, rate_hz), 0.0, 0
        samples, stamps = (np.concatenate([push[part] for push in pushed]) for part in (0, 1))
        arrivals = np.maximum.accumulate(np.concatenate([np.full(len(push[1]), push[2]) for push in pushed]))
        self.ended_at = arrivals[-1]
        while taken < len(stamps) or at < self.ended_at + after:
            stop = taken + assembler.samples_to_pull(np.searchsorted(arrivals, at, "right") - taken)
            at = min(max(at, arrivals[stop - 1] if stop <= len(stamps) else np.inf), at + PULL_SECONDS) + 0.0005
            arrived = int(np.searchsorted(arrivals, at, "right"))
            stop, now = min(stop, arrived), Now(at, at)
            self._take(self.bed.poll(now), at)
            for block in assembler.take(samples[taken:stop], stamps[taken:stop], at, arrived - stop):
                self.blocks.append(block)
                self._take(self.bed.feed(block, now), at)
            taken = stop
        self.status = self.bed.status(now).payload

    def _take(self, messages, at):
        self.messages += [(message.kind, message.payload | {"at": at}) for message in messages]

    def all(self, kind):
        return [payload for each, payload in self.messages if each == kind]

    @property
    def alarms(self):
        return [(kind, payload["message"]) for kind, payload in self.messages if kind.startswith("alarm/")]

    @property
    def judged(self):
        return [each["t"] for each in self.all("classification/seizure") if each["label"] != "unknown"]

    @property
    def gaps(self):
        return sum(not block.continuous for block in self.blocks[1:])


def without(block, losses):
    """The block as a file with these (first sample, count) losses gives it."""
    edges = [0, *(edge for first, count in losses for edge in (first, first + count)), len(block)]
    pieces = zip(edges[::2], edges[1::2], strict=True)
    return [replace(block.cut(start, stop), continuous=not start) for start, stop in pieces]


def test_a_long_seizure_that_loses_samples_every_12_s_is_judged_and_alarms():
    blocks = spoiled(scenario("seizure", 70).blocks(), [Fault("lose")])
    messages = list(analyze_blocks(blocks, SETTINGS, status=True))
    labels = [each.payload["label"] for each in messages if each.kind == "classification/seizure"]
    assert (len(labels), labels.count("unknown")) == (61, 0)
    assert [each.kind for each in messages if each.kind.startswith("alarm/")] == ["alarm/seizure"]
    assert [each.payload["t"] for each in messages if each.payload.get("bridged_samples") == 2] == [12, 24, 36, 48, 60]
    assert messages[-1].payload["bridged_samples"] == 10


@pytest.mark.parametrize(("lost", "gaps"), [(1, 0), (2, 0), (25, 0), (27, 3), (300, 3)])
def test_a_stream_bridges_the_losses_that_a_file_does_with_the_same_samples(lost, gaps):
    link = Link(pushes(40, f"lose={lost}"))
    from_file = list(bridged(spoiled([eeg(40)], [Fault("lose", value=lost)])))
    live_uv, file_uv = (np.concatenate([each.samples_uv for each in blocks]) for blocks in (link.blocks, from_file))
    np.testing.assert_allclose(live_uv, file_uv, atol=1e-9)
    assert (link.gaps, link.clock.lost_samples) == (gaps, 3 * lost)
    assert link.status["bridged_samples"] == (0 if gaps else 3 * lost)
    assert link.clock.end_t == pytest.approx(40)


@pytest.mark.parametrize("every_seconds", [0.5, 1, 3])
def test_frequent_losses_are_counted_from_the_start(every_seconds):
    losses = [(round(t * RATE), 3) for t in np.arange(every_seconds, 29, every_seconds)]
    chunks = [chunk for piece in without(eeg(30), losses) for chunk in piece.split(16)]
    link = Link([(each.samples_uv, each.start_t + np.arange(len(each)) / RATE, each.end_t) for each in chunks], after=1)
    assert (link.gaps, link.alarms, link.clock.lost_samples) == (0, [], 3 * len(losses))
    assert len(link.judged) == 21


def test_losses_past_a_twentieth_of_a_window_are_gaps_and_end_in_an_alarm():
    blocks = without(eeg(70), [(second * 256, 20) for second in range(1, 70)])
    assert [each.continuous for each in bridged(blocks[:8]) if not each.bridged] == [True] * 7 + [False]
    kinds = [message.kind for message in analyze_blocks(blocks, SETTINGS)]
    assert "alarm/signal_quality" in kinds
    assert "classification/seizure" not in kinds


@pytest.mark.parametrize("size", [7, 100, 1000])
def test_bridging_does_not_depend_on_how_the_signal_is_cut(size):
    def ticks(blocks):
        pipeline = Pipeline([])
        found = [tick for block in blocks for tick in pipeline.feed(block)]
        return [
            (each.t, each.bridged_samples, each.bridged_losses, each.filtered.samples_uv.tolist()) for each in found
        ]

    blocks = without(eeg(6), [(20, 2), (250, 25), (290, 1), (900, 40)])
    assert ticks(chunk for block in blocks for chunk in block.split(size)) == ticks(blocks)
    assert ticks(chunk for block in bridged(blocks) for chunk in block.split(size)) == ticks(blocks)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_a_bridge_under_hum_leaves_no_pulse(mains_hz):
    hum = 150 * np.sin(2 * np.pi * mains_hz * np.arange(1024)[:, np.newaxis] / RATE + [0, 1])
    filled = np.concatenate([each.samples_uv for each in bridged(without(Block(hum, PAIRS, RATE, 0.0), [(700, 23)]))])
    assert np.abs(SosFilter(front_end(RATE), 2).process(filled)[690:]).max() < 1


def test_a_pause_of_unknown_length_is_never_bridged():
    first, second = eeg(2).split(256)
    assert [each.continuous for each in bridged([first, replace(second, continuous=False)])] == [True, False]


@pytest.mark.parametrize("pace", [1.5, 3.5, 10])
@pytest.mark.parametrize("stamps", ["counted", "at each push", "clumps"])
def test_a_slow_source_is_judged_without_an_alarm_and_its_delay_is_shown(pace, stamps):
    if stamps == "at each push":
        link = Link(stamped_at_each_push(52, pace, jitter_seconds=0.03))
    else:
        link = Link(pushes(52, f"{'pace' if stamps == 'counted' else stamps}={pace}"))
    assert (link.alarms, link.gaps, link.clock.lost_samples) == ([], 0, 0)
    assert len(link.judged) >= 39
    assert link.status["source_delay_seconds"] == link.status["lag"] == pace
    assert f"every {pace:g} s" in " ".join(link.status["notes"])


@pytest.mark.parametrize(("faults", "within"), [([], 3), (["pace=1"], 3), (["pace=3.5"], 6), (["pace=10"], 14)])
def test_a_source_that_stops_gets_no_data_soon_after_its_next_delivery_was_due(faults, within):
    link = Link(pushes(21, *faults), after=within)
    assert [each["at"] > link.ended_at for each in link.all("alarm/no_data")] == [True]


def test_a_source_that_turns_slow_is_learnt_and_one_that_turns_steady_is_forgotten():
    link = Link(pushes(80, "pace=3.5@10+49"), after=3)
    raised = [each["at"] for each in link.all("alarm/no_data") if each["state"] == "active"]
    assert [at for at in raised if 18 < at < 80] == []
    assert 80 < raised[-1] < 83
    assert len(link.judged) > 50


def test_one_stall_that_is_caught_up_teaches_no_pace():
    pace = Pace()
    for at in np.arange(0, 10, 0.25):
        pace.take(0.25, at)
    pace.take(5, 15)
    assert (pace.patience_seconds, pace.note) == (2, None)


@pytest.mark.parametrize("step", [-2.9, -1.2, -0.1, -0.01, 0.05, 0.0625, 0.3, 1.2, 30, 7200])
@pytest.mark.parametrize("stamps", ["counted", "at each push"])
def test_a_step_in_the_stamps_with_no_late_sample_raises_nothing_and_leaves_time_alone(step, stamps):
    pushed = pushes(24) if stamps == "counted" else stamped_at_each_push(24, 0.125)
    link = Link([(samples, times + step * (at > 12), at) for samples, times, at in pushed])
    assert (link.alarms, link.gaps, link.clock.lost_samples) == ([], 0, 0)
    # Among stamps that wander, a small step cannot be told from the wander, and is followed slowly.
    assert link.judged == pytest.approx(range(10, 25), abs=0.001 if stamps == "counted" else min(0.3, abs(step)) + 0.02)


def test_a_clock_set_far_back_starts_afresh_and_loses_no_time():
    link = Link(pushes(24, "clock-back=600@12"))
    assert (link.alarms, link.gaps) == ([], 1)
    assert link.clock.end_t == pytest.approx(24)


def test_time_after_a_new_connection_is_a_plain_number_that_counts_the_wait_once():
    clock, samples = SignalClock(), eeg(3).samples_uv
    for at in (3.0, 10.0):
        (block,) = Assembler(clock, PAIRS, RATE).take(samples, np.arange(len(samples)) / RATE, at, 0)
    # A NumPy number here would reach the messages, which cannot hold one.
    assert (block.start_t, type(block.start_t)) == (7, float)


WRONG_RATES = [(250, 125), (256, 200), (256, 100), (250, 500), (256, 238), (200, 213)]


@pytest.mark.parametrize(("stated_hz", "true_hz"), WRONG_RATES)
@pytest.mark.parametrize("push_seconds", [None, 0.05, 2])
def test_a_wrong_rate_is_named_within_30_s_and_nothing_is_judged(stated_hz, true_hz, push_seconds):
    if push_seconds:
        link = Link(stamped_at_each_push(32, push_seconds, stated_hz, true_hz, 0.001), stated_hz)
    else:
        link = Link(pushes(32, f"wrong-rate={true_hz}", rate_hz=stated_hz), stated_hz)
    alarm = link.all("alarm/signal_quality")[0]
    named_hz = int(re.search(rf"(\d+) Hz in place of {stated_hz} Hz", alarm["message"])[1])
    assert named_hz == pytest.approx(true_hz, rel=0.005)
    assert alarm["at"] < 30
    # It takes several pushes to show a rate, so with long ones the detector's first labels may come sooner.
    blind_from = 13 if push_seconds and push_seconds >= 1 else 0
    assert {each["label"] for each in link.all("classification/seizure") if each["at"] > blind_from} <= {"unknown"}


def test_a_rate_that_goes_wrong_and_right_again_is_followed():
    link = Link(pushes(85, "wrong-rate=128@20+30"))
    raised, cleared = link.all("alarm/signal_quality")
    assert (raised["at"] < 50, "128 Hz" in raised["message"], cleared["state"]) == (True, True, "cleared")
    assert link.gaps == 0


@pytest.mark.parametrize(("stated_hz", "true_hz"), [(250, 125), (256, 200), (250, 500)])
@pytest.mark.parametrize("push_seconds", [0.05, 1])
def test_a_stream_is_judged_once_its_true_rate_is_set(stated_hz, true_hz, push_seconds):
    link = Link(stamped_at_each_push(30, push_seconds, stated_hz, true_hz), true_hz)
    assert (link.alarms, link.gaps) == ([], 0)
    assert len(link.judged) >= 20


@pytest.mark.parametrize("faults", [["drift=4"], ["lose=200"], ["silent@5+1.5", "silent@9+1"], ["clumps=2@7+9"]])
def test_drift_gaps_and_clumps_are_no_wrong_rate(faults):
    assert not any(block.sent_rate_hz for block in Link(pushes(40, *faults)).blocks)


@pytest.mark.parametrize(
    ("every_seconds", "count", "waiting", "doze"),
    [
        (0.25, 64, 0, 0.225),
        (0.25, 64, 8, 0.194),
        (0.25, 64, 64, 0),
        (0.06, 64, 0, 0),
        (0.33, 64, 0, 0),
        (0.25, 8, 0, 0),
    ],
)
def test_the_inlet_sleeps_through_a_tick_only_for_a_source_that_keeps_real_time(every_seconds, count, waiting, doze):
    assembler = Assembler(SignalClock(), PAIRS, 256.0)
    for number in range(2):
        stamps, at = (number * count + np.arange(count)) / 256, 100 + number * every_seconds
        assembler.take(np.zeros((count, len(PAIRS))), stamps, at, waiting)
        assert assembler.doze_seconds(at) == pytest.approx(number * doze, abs=0.001)


def test_signal_left_in_liblsl_counts_as_late_but_a_sources_own_batch_does_not():
    def backlogs(pulls):
        assembler, found = Assembler(SignalClock(), PAIRS, 256.0), []
        for number, (at, waiting_seconds) in enumerate(pulls):
            stamps = number + np.arange(256) / 256
            assembler.take(np.zeros((256, len(PAIRS))), stamps, at, 256 * waiting_seconds)
            found.append(assembler.backlog_seconds)
        return found

    assert backlogs([(100, 0), (103, 2), (106, 4), (109, 6), (109.5, 0)]) == [0, 2, 4, 6, 0]
    assert backlogs([(100, 0), (100.25, 9), (100.25, 8), (100.25, 7)]) == [0, 0.25, 0.25, 0.25]
    assert backlogs([(100, 30), (100, 29)]) == [0, 0]
