"""The bed: quality check, filters, ring buffers, methods and alarm rules, in that order."""

import contextlib
import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from dsp.block import Block
from dsp.errors import InputError, quoted
from dsp.pace import LONGEST_PATIENCE_SECONDS, NO_DATA_SECONDS, Pace
from models.age import Age
from models.method import MethodUnavailableError
from models.pipeline import Tick
from streamer.bed.alarms import AlarmBoard
from streamer.bed.analysis import Analysis, Job, Outcome
from streamer.bed.choice import StreamChoice
from streamer.bed.clinical import ClinicalRules, SavedBurden
from streamer.bed.commands import Gate, read_order
from streamer.bed.heartbeat import shed_note, status_fields
from streamer.bed.memory import Memory, Patient
from streamer.bed.orders import end_standby, notice_patient, obey
from streamer.bed.quiet import EXPECTED_ALARMS, EmptyCot, Standby
from streamer.bed.signal_quality import SignalQuality
from streamer.bed.vigil import Vigil
from streamer.bed.waveform import WaveformPacker
from streamer.lsl.discovery import Stream
from streamer.messages import Message, Now, iso_time
from streamer.payloads import Alarm, BedEvent, BedState, MethodStatus, Reply, Status
from streamer.settings import BedSettings

__all__ = ["NO_DATA_SECONDS", "Bed", "Intake", "Job"]

_FIRST_SIGNAL_SECONDS = 60.0
_STATUS_SECONDS = 1.0
_BURDEN_SECONDS = 10.0
# What a killed monitor may have published since it last saved its memory.
_UNSAVED_SECONDS = 3.0
_UNSAVED_MESSAGES = 10_000
_MESSAGES_A_SECOND = 100


@dataclass
class Intake:
    """What the shell knows of the signal's way in."""

    stream: Stream | None = None
    refusal: str | None = None
    """Why the stream that was found cannot be used."""
    lag_seconds: float = 0.0
    lost_samples: int = 0
    measured_rate_hz: float | None = None
    notes: dict[str, str] = field(default_factory=dict)
    bridged_losses: int = 0
    bridged_samples: int = 0


class Bed:
    """Iterate each result to its end before the next call."""

    def __init__(self, settings: BedSettings, run: str = "1", live: bool = True) -> None:
        """`run` is new at each start, and makes ids unique. A bed that is not `live` sends no status or waveform."""
        self.settings, self.run = settings, run
        self.signal_state: BedState = "waiting"
        """Whether signal arrives, whatever staff have ordered."""
        self.quiet: Standby | EmptyCot | None = None
        self.t = 0.0
        self.intake, self.pace = Intake(), Pace()
        self.choice = StreamChoice(settings)
        age = settings.first_age
        self.patient = Patient(
            record=run, started_wall=0.0, start_t=0.0, age_days=age.days, gestation_weeks=age.gestation_weeks
        )
        self.board = AlarmBoard(settings.alarms, run, run)
        self.board.clock_time = self.clock_time
        self._gate = Gate(settings.id)
        self._packer = WaveformPacker() if live else None
        self._admit(Analysis(settings))
        self._seq = self._events = 0
        self.shape: tuple[tuple[str, ...], float] | None = None
        """The signal's channels and rate."""
        self.shed: tuple[str, ...] = ()
        """The methods that are paused because the monitor is overloaded."""
        self._t_at = self._wall_at_zero = 0.0
        self._announced: tuple[Stream, str] | None = None
        self._started = False
        self._heard_at: float | None = None
        self._status_at = -float("inf")
        self._burden_t = 0.0

    @property
    def state(self) -> BedState:
        if self.quiet:
            return "standby" if isinstance(self.quiet, Standby) else "empty"
        return self.signal_state

    @state.setter
    def state(self, state: BedState) -> None:
        self.signal_state = state

    def judging(self, now: Now) -> bool:
        """Whether a seizure that began now would raise the alarm."""
        return self._detects(now) and not self.patient.vacant

    def start(self, memory: Memory | None, now: Now) -> list[Message]:
        """For a live bed, before anything else: takes up where the last run stopped, if there was one."""
        self._heard_at = self._t_at = now.monotonic
        self._wall_at_zero = now.wall
        if memory is None:
            self.patient = self.patient.model_copy(update={"started_wall": now.wall})
            return []
        away = max(0.0, now.wall - memory.wall)
        self._started = memory.started
        self.t = self._burden_t = round(memory.t + max(away, _UNSAVED_SECONDS), 3) if memory.started else 0.0
        self._wall_at_zero = now.wall - self.t
        self._seq = memory.seq + _UNSAVED_MESSAGES + int(_MESSAGES_A_SECOND * away)
        self.patient, self.board.record = memory.patient, memory.patient.record
        self.board.restore(memory.alarms, now.monotonic, away)
        self._gate.seen = memory.commands
        self._admit(self.analysis, memory.burden)
        self.vigil.coverage.start_afresh(self.t, now.monotonic - memory.unjudged_seconds)
        note = f"The monitor started again after {away:,.0f} s, with the same patient"
        if memory.patient.vacant:
            self.keep_quiet(EmptyCot(self.t, leaving=False), now)
            note = f"The monitor started again after {away:,.0f} s, with the cot empty"
        elif memory.standby:
            # The monitor's own absence does not show that the EEG went away.
            expected_t = self.t + LONGEST_PATIENCE_SECONDS + self.analysis.detector.first_window_seconds
            self.keep_quiet(Standby.restored(memory.standby, away, now.monotonic, expected_t), now)
        if memory.stated_stream == self._stated_stream:
            self.choice = StreamChoice(self.settings, memory.bound, memory.twins)
        if not self.patient.vacant and memory.stated_age != (self.settings.age, self.settings.gestation):
            age = self.settings.first_age.after(self.patient.start_t - self.t)
            stated = {"age_days": age.days} if memory.stated_age[0] != self.settings.age else {}
            if memory.stated_age[1] != self.settings.gestation:
                stated["gestation_weeks"] = age.gestation_weeks
            self.patient = self.patient.model_copy(update=stated)
            note += " and the age that its settings now give"
        return [self.event("restart", note, now)]

    def memory(self, now: Now) -> Memory:
        t = self.present_t(now)
        return Memory.model_construct(
            patient=self.patient,
            wall=now.wall,
            t=t,
            started=self._started,
            seq=self._seq,
            alarms=self.board.saved(now.monotonic),
            burden=self.clinical.saved(),
            bound=self.choice.bound,
            twins=sorted(self.choice.twins),
            commands=self._gate.seen,
            stated_age=(self.settings.age, self.settings.gestation),
            stated_stream=self._stated_stream,
            standby=self.quiet.saved(t, now.monotonic) if isinstance(self.quiet, Standby) else None,
            unjudged_seconds=self.vigil.coverage.unjudged_seconds(now.monotonic),
        )

    def present_t(self, now: Now) -> float:
        """`t`, run on through a silence."""
        silent = self._started and self.signal_state != "monitoring"
        return self.t + (now.monotonic - self._t_at if silent else 0.0)

    def feed(self, block: Block, now: Now) -> Iterator[Message | Job]:
        """The alarm-bearing result comes before the other methods have run."""
        self._heard_at = self._t_at = now.monotonic
        if not self._started:  # The wait for a first signal has its own alarm.
            self.vigil.coverage.start_afresh(block.start_t, now.monotonic)
        self._started, self._wall_at_zero = True, now.wall - self.intake.lag_seconds - block.end_t
        self.pace.take(seconds := len(block) / block.rate_hz, now.monotonic)
        if self.signal_state != "monitoring":
            self.signal_state, self._status_at = "monitoring", -float("inf")
            self.t = max(self.t, round(block.start_t, 3))
            yield from self._alarms(self.board.end("no_data", block.start_t), now)
        if (shape := (block.channels, block.rate_hz)) != self.shape:
            if self.shape:
                note = f"The signal has changed to {len(block.channels)} channels at {block.rate_hz:g} Hz"
                yield self.event("stream", note, now)
            self.shape, self._status_at = shape, -float("inf")
        for tick in self.analysis.feed(block):
            self.t = tick.t
            for method, window in tick.windows:
                if method.name in self.shed:
                    continue
                job = Job(method, window)
                if method.slow:
                    yield job
                else:
                    yield from self.finish(job, job.run(), now)
            if tick.quality is not None:
                yield from self._take_quality(tick, tick.quality, now)
            if self._packer:
                yield self._message("waveform", self._packer.pack(tick.filtered), now)
            if tick.t - self._burden_t >= _BURDEN_SECONDS:
                yield self._burden(tick.t, now)
        if not self.vigil.detector_down and (changes := self.quality.take_signal(seconds, self.t, now.monotonic)):
            yield from self._alarms(changes, now)

    def finish(self, job: Job, outcome: Outcome, now: Now) -> Iterator[Message]:
        if job.method not in self.analysis.methods:  # It was the last patient's.
            return
        t, age = job.window.t, self.patient.age(job.window.t)
        for topic, fields in self.analysis.report(job, outcome, age):
            yield self._message(topic, fields, now, t)
            if (task := topic.removeprefix("classification/")) != topic:
                if task == self.settings.alarm_method:
                    self._take_label(t, fields["label"], now)
                if not self.patient.vacant:
                    yield from self._alarms(self.clinical.take(task, t, fields, age, now.monotonic), now)

    def poll(self, now: Now) -> Iterator[Message]:
        """What the passing of time brings. Call it several times a second."""
        if self.quiet:
            yield from self._watch_standby(now)
        if changes := self.board.advance(now.monotonic) + self._watch_for_silence(now):
            yield from self._alarms(changes, now)
        silent = self.signal_state != "monitoring" and self._packer
        if silent and self.present_t(now) - self._burden_t >= _BURDEN_SECONDS:
            yield self._burden(self.present_t(now), now)
        if now.monotonic - self._status_at >= _STATUS_SECONDS:
            self._status_at = now.monotonic
            methods = self.analysis.statuses(self.patient.age(self.present_t(now)))
            changes = self.vigil.watch_methods(methods, self.t, now.monotonic)
            if not self.quiet:
                changes += self.vigil.watch_coverage(self.present_t(now), now.monotonic)
            changes += self.vigil.remind(self.judging(now), self.quiet is not None, now.monotonic)
            yield from self._alarms(changes, now)
            if self._packer:
                yield self.status(now, methods)

    def condition(self, kind: str, message: str | None, now: Now) -> list[Message]:
        """A technical alarm whose cause only the shell can see: its words while it lasts, else None."""
        if message is None:
            return self._alarms(self.board.end(kind, self.t), now)
        return self._alarms(self.board.begin(kind, self.t, now.monotonic, message, onset_time=iso_time(now.wall)), now)

    def shed_methods(self, overloaded: bool, now: Now) -> list[Message]:
        """While `overloaded`, only the seizure detector and the background run."""
        needed = (self.settings.alarm_method, "background")
        shed = tuple(each.name for each in self.analysis.methods if overloaded and each.name not in needed)
        if shed == self.shed:
            return []
        for method in self.analysis.methods:
            # To a method that runs again, its pause was a gap.
            if method.name in self.shed and method.name not in self.analysis.failures and self.shape:
                with contextlib.suppress(MethodUnavailableError):
                    method.start(self.shape[0])
        self.shed, self._status_at = shed, -float("inf")
        return [self.event("overload", shed_note(shed) or "The monitor keeps up, so every method runs again", now)]

    def excuse(self, seconds: float) -> None:
        """The monitor itself was not running for this long, so the silence says nothing of the amplifier."""
        if self.signal_state == "monitoring" and self._heard_at is not None:
            self._heard_at += seconds
            self._t_at += seconds

    def see_streams(self, found: Sequence[Stream], now: Now) -> list[Message]:
        self.choice.see(found, self.signal_state == "monitoring")
        return self.report_stream_conflict(now)

    def report_stream_conflict(self, now: Now) -> list[Message]:
        if self.choice.conflict is None:
            return []
        return self.condition("stream_conflict", self.choice.describe() if self.choice.conflict else None, now)

    def connected(self, stream: Stream, synthetic: bool, now: Now) -> list[Message]:
        self.choice.connected(stream)
        self.pace = Pace()
        self.intake.stream, self.intake.refusal, self.quality.wrong_size = stream, None, None
        self.patient = self.patient.model_copy(update={"synthetic": self.patient.synthetic or synthetic})
        # A stream that is up but silent is opened again every few seconds.
        if self._announced == (stream, self.patient.record):
            return []
        self._announced = stream, self.patient.record
        note = (
            f"Reading {quoted(stream.name)}, {stream.origin}: {stream.channel_count} channels at {stream.rate_hz:g} Hz"
        )
        return [self.event("stream", note, now)]

    def disconnected(self) -> None:
        self.choice.disconnected()
        self.intake.stream = self.intake.measured_rate_hz = None

    def crashed(self, error: Exception, now: Now) -> list[Message]:
        """A call on this bed raised. Its analysis starts afresh, and its alarms stay."""
        self.analysis.restart()
        return self._alarms(self.vigil.crashed(error, self.t, now.monotonic), now)

    def command(self, payload: bytes, retained: bool, now: Now) -> list[Message]:
        """What the command changed, and then the reply to it."""
        order, reason, messages = None, None, []
        try:
            order = read_order(payload)
            self._gate.admit(order, retained, now)
            messages = obey(self, order, now)
            self._gate.obeyed(order, now)
        except InputError as error:
            reason = str(error)
        reply = Reply(
            command_id=order.id if order else None,
            action=order.action if order else None,
            by=order.by if order else None,
            accepted=reason is None,
            reason=reason,
            record=self.patient.record,
        )
        return [*messages, self._message("reply", reply, now)]

    def untrue(self, held: Mapping[str, Alarm]) -> list[Alarm]:
        """Given what the broker retains on each alarm topic, the alarms that would make it true again."""
        current = {alarm["type"]: alarm for alarm in self.board.current()}
        wrong = [alarm for kind, alarm in current.items() if held.get(kind) != alarm]
        for kind, alarm in held.items():
            if kind not in current and alarm["state"] != "cleared":
                note = "Left on the broker by a monitor whose journal is not here"
                wrong.append(alarm | {"state": "cleared", "message": note})
        return wrong

    def restate(self, alarms: Iterable[Alarm], now: Now) -> list[Message]:
        return self._alarms(alarms, now)

    def event(self, kind: str, note: str, now: Now, by: str | None = None, **details: Any) -> Message:
        """`details` are further fields. A `t` among them places it in the past."""
        self._events += 1
        fields = BedEvent(id=f"{self.run}-e{self._events}", kind=kind, note=note, by=by, record=self.patient.record)
        return self._message("event", {**fields, **details}, now)

    def offline(self, now: Now) -> Message:
        return self._message("status", Status(state="offline", monitor=self.run), now)

    def status(self, now: Now, methods: dict[str, MethodStatus] | None = None) -> Message:
        return self._message("status", status_fields(self, now, methods), now)

    def report_burden(self, now: Now) -> Message:
        return self._burden(self.t, now)

    def run_clock_on(self, now: Now) -> None:
        """Moves `t` to the present during a silence, so that what is recorded next has its true place."""
        if self.signal_state != "monitoring":
            self.t, self._t_at = round(self.present_t(now), 3), now.monotonic
            self._wall_at_zero = now.wall - self.t

    def clock_time(self, t: float) -> str:
        """The time of day at a `t` of the recent past."""
        return iso_time(max(0.0, self._wall_at_zero + t))

    def keep_quiet(self, order: Standby | EmptyCot | None, now: Now) -> None:
        """Puts the bed on standby, marks it as empty, or ends either."""
        self.quiet, self._status_at = order, -float("inf")
        self.board.muted, self.board.held = EXPECTED_ALARMS if order else (), ()
        self.vigil.coverage.start_afresh(self.present_t(now), now.monotonic)

    def open_record(self, age: Age, now: Now, vacant: bool = False) -> None:
        """What follows belongs to a new record. The methods and alarms go on as they were."""
        self.board.record = hashlib.sha256(f"{self.run} {self._seq}".encode()).hexdigest()[:8]
        self.patient = Patient(
            record=self.board.record,
            started_wall=now.wall,
            start_t=self.t,
            age_days=age.days,
            gestation_weeks=age.gestation_weeks,
            synthetic=self.patient.synthetic and self.intake.stream is not None,
            vacant=vacant,
        )
        self.intake.lost_samples = self.intake.bridged_samples = self.intake.bridged_losses = 0

    def forget_patient(self, analysis: Analysis, now: Now) -> None:
        """Resets the methods, trends and burden, and frees the bed for another device."""
        wrong_size = self.quality.wrong_size
        self._admit(analysis)
        self.quality.wrong_size, self._heard_at = wrong_size, now.monotonic
        self.choice.release()

    @property
    def _stated_stream(self) -> tuple[str | None, str | None, str | None]:
        return self.settings.stream, self.settings.source_id, self.settings.host

    def _admit(self, analysis: Analysis, burden: SavedBurden | None = None) -> None:
        self.analysis, self.vigil = analysis, Vigil(self.board, analysis)
        self.clinical = ClinicalRules(self.board, analysis.detector, burden)
        self.quality = SignalQuality(self.board, analysis.detector.first_window_seconds)

    def _take_quality(self, tick: Tick, channels: dict[str, str], now: Now) -> Iterator[Message]:
        self.intake.bridged_samples += tick.bridged_samples
        self.intake.bridged_losses += tick.bridged_losses
        bridged = {"bridged_samples": tick.bridged_samples} if tick.bridged_samples else {}
        yield self._message("quality", {"channels": channels, **bridged}, now)
        yield from self._alarms(self.quality.take_quality(channels, tick.t, now.monotonic, tick.figures), now)
        self.vigil.take_quality(channels, bool(self.quality.wrong_size), now.monotonic)
        if isinstance(self.quiet, EmptyCot):
            # A few electrodes can be enough for the detector, and then somebody is there.
            eeg = not self.vigil.poor_signal or (self._detects(now) and not self.quality.wrong_size)
            if self.quiet.take_second(tick.t, eeg):
                yield from notice_patient(self, now)

    def _take_label(self, t: float, label: str, now: Now) -> None:
        self.quality.take_label(label)
        self.vigil.coverage.take_label(t, label, now.monotonic)
        if isinstance(self.quiet, Standby):
            good = label != "unknown" and not self.vigil.poor_signal
            self.quiet.take_label(t, good, self.analysis.detector.settings.hop_seconds)

    def _watch_standby(self, now: Now) -> list[Message]:
        if not isinstance(standby := self.quiet, Standby):
            return []
        if standby.signal_is_back:
            return end_standby(self, "Standby has ended, because good EEG has come back", now)
        return end_standby(self, "Standby has run out", now) if now.monotonic >= standby.until_at else []

    def _watch_for_silence(self, now: Now) -> list[Alarm]:
        if self._heard_at is None:
            self._heard_at = now.monotonic
        if now.monotonic - self._heard_at <= NO_DATA_SECONDS and not self.intake.refusal:  # No patience is shorter.
            return []
        patience = self.pace.patience_seconds
        if self.signal_state == "waiting":
            patience = LONGEST_PATIENCE_SECONDS if self._started else _FIRST_SIGNAL_SECONDS
        if now.monotonic - self._heard_at <= patience and not self.intake.refusal:
            return []
        if self.signal_state == "monitoring":
            self.signal_state, self._status_at = "no_data", -float("inf")
        if isinstance(self.quiet, EmptyCot):
            self.quiet.signal_stopped()
        message = self.intake.refusal or "No signal from the amplifier"
        return self.board.begin("no_data", self.t, now.monotonic, message, cause=self.intake.refusal or "")

    def _detects(self, now: Now) -> bool:
        flowing = self.signal_state == "monitoring"
        return flowing and self.vigil.detects(self.t, now.monotonic, self.pace.patience_seconds)

    def _burden(self, t: float, now: Now) -> Message:
        self._burden_t = t
        return self._message("trend/burden", self.clinical.burden(t), now)

    def _alarms(self, changes: Iterable[Alarm], now: Now) -> list[Message]:
        return [self._message(f"alarm/{alarm['type']}", alarm, now) for alarm in changes]

    def _message(self, kind: str, fields: Mapping[str, Any], now: Now, t: float | None = None) -> Message:
        self._seq += 1
        bed = self.settings.id
        envelope = {"bed": bed, "time": iso_time(now.wall), "seq": self._seq, "t": self.t if t is None else t}
        return Message(bed, kind, {**envelope, **fields})
