"""The bed: quality check, filters, ring buffers, methods and alarm rules, in that order."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from dsp.block import Block
from models.age import TERM_WEEKS
from models.method import Context, Measurement, Method, Window
from models.pipeline import Pipeline
from models.seizure_rule import SeizureRule
from streamer import __version__
from streamer.bed.alarms import AlarmBoard
from streamer.bed.waveform import WaveformPacker
from streamer.messages import Message, Now, iso_time
from streamer.payloads import AgeStatus, Alarm, BedState, MethodStatus, Status
from streamer.settings import BedSettings

_NO_DATA_SECONDS = 2.0
_STATUS_SECONDS = 1.0


@dataclass(frozen=True)
class Job:
    """A long window's measurement, which the shell may run in a thread and then hands to `Bed.finish`."""

    method: Method[Any]
    window: Window

    def run(self) -> Measurement | None:
        return self.method.measure(self.window)


class Bed:
    def __init__(self, settings: BedSettings, record: str = "1", live: bool = True) -> None:
        """`record` names the patient's record. A bed that is not `live` makes no waveform."""
        self.settings = settings
        self.record = record
        self.state: BedState = "waiting"
        self.t = 0.0
        self._age = settings.first_age
        self._pipeline = Pipeline(settings.build_methods(), settings.filters)
        self._board = AlarmBoard(record)
        self._packer = WaveformPacker() if live else None
        self._labels: dict[str, str] = {}
        self._seq = 0
        self._last_block: Block | None = None
        self._heard_at = 0.0
        self._status_at: float | None = None
        source = next(each for each in self._pipeline.methods if each.name == settings.alarm_method)
        self._rule = SeizureRule(source.evidence_seconds, source.settings.hop_seconds)

    def feed(self, block: Block, now: Now) -> Iterator[Message | Job]:
        """Iterate to the end. The alarm-bearing result comes before the other methods have run."""
        self._last_block, self._heard_at = block, now.monotonic
        self.state = "monitoring"
        yield from self._alarms(self._board.end("no_data", block.start_t), now)
        for tick in self._pipeline.feed(block):
            self.t = tick.t
            for method, window in tick.windows:
                job = Job(method, window)
                if method.slow:
                    yield job
                else:
                    yield from self.finish(job, job.run(), now)
            if tick.quality is not None:
                yield self._message("quality", {"channels": tick.quality}, now)
            if self._packer:
                yield self._message("waveform", self._packer.pack(tick.filtered), now)

    def finish(self, job: Job, measurement: Measurement | None, now: Now) -> Iterator[Message]:
        t = job.window.t
        for topic, fields in job.method.report(measurement, Context(t, self._age.after(t), self._labels)):
            yield self._message(topic, fields, now, t)
            if topic.startswith("classification/"):
                self._labels[topic.removeprefix("classification/")] = fields["label"]
            if topic == f"classification/{self.settings.alarm_method}":
                if self._rule.update(t, fields["label"]):
                    changes = self._board.begin("seizure", self._rule.onset_t, "Seizure", fields.get("channels", ()))
                else:
                    changes = self._board.end("seizure", self._rule.last_seizure_t)
                yield from self._alarms(changes, now)

    def poll(self, now: Now) -> Iterator[Message]:
        """What the passing of time brings. Call it several times a second."""
        if self.state == "monitoring" and now.monotonic - self._heard_at > _NO_DATA_SECONDS:
            self.state = "no_data"
            yield from self._alarms(self._board.begin("no_data", self.t, "No signal from the amplifier"), now)
        if self._status_at is None or now.monotonic - self._status_at >= _STATUS_SECONDS:
            self._status_at = now.monotonic
            yield self._message("status", self._status(), now)

    def offline(self, now: Now) -> Message:
        return self._message("status", Status(state="offline"), now)

    def _status(self) -> Status:
        age, block = self._age.after(self.t), self._last_block
        methods = {
            method.name: MethodStatus(
                state="unavailable" if method.name in self._pipeline.unavailable else "running",
                channels=list(self._pipeline.montages.get(method.name, ())),
                models=method.model_statuses(age),
            )
            for method in self._pipeline.methods
        }
        return Status(
            state=self.state,
            record=self.record,
            stream=self.settings.stream,
            rate=block.rate_hz if block else None,
            channels=list(block.channels) if block else [],
            versions={"cotside": __version__},
            age=AgeStatus(
                days=age.days,
                gestation_weeks=age.gestation_weeks or TERM_WEEKS,
                gestation_assumed=age.gestation_weeks is None,
                postmenstrual_weeks=age.postmenstrual_weeks,
            ),
            methods=methods,
        )

    def _alarms(self, changes: list[Alarm], now: Now) -> Iterator[Message]:
        return (self._message(f"alarm/{alarm['type']}", alarm, now) for alarm in changes)

    def _message(self, kind: str, fields: Mapping[str, Any], now: Now, t: float | None = None) -> Message:
        self._seq += 1
        bed = self.settings.id
        envelope = {"bed": bed, "time": iso_time(now.wall), "seq": self._seq, "t": self.t if t is None else t}
        return Message(bed, kind, {**envelope, **fields})
