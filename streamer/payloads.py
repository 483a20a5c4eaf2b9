"""The fields of the messages that are not a method's. Each method declares its own in `outputs`."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

from models.classifier import ModelStatus

Priority = Literal["high", "medium", "low"]
AlarmState = Literal["active", "latched", "cleared"]
BedState = Literal["waiting", "monitoring", "no_data", "offline"]


class Envelope(TypedDict):
    """In every message from a monitor. `t` is seconds of the signal's own clock, gaps included."""

    bed: str
    time: str
    seq: int
    t: float


class AgeStatus(TypedDict):
    """The age now. `days` is null when it is unknown, and `note` then says so."""

    days: float | None
    gestation_weeks: float
    gestation_assumed: bool
    postmenstrual_weeks: float | None
    note: NotRequired[str]


class MethodStatus(TypedDict):
    """Whether a method runs, on which channels, and with which models."""

    state: Literal["waiting", "running", "unavailable", "failed", "off"]
    channels: list[str]
    models: dict[str, ModelStatus]
    note: NotRequired[str]


class Status(TypedDict):
    """The heartbeat, at least every 2 s. A last will has only `state`, and the envelope from when it was made.

    `record` names the patient's record: it changes at `new_patient`, and history belongs to one record.
    """

    state: BedState
    record: NotRequired[str]
    stream: NotRequired[str | None]
    rate: NotRequired[float | None]
    channels: NotRequired[list[str]]
    lag: NotRequired[float]
    lost_samples: NotRequired[int]
    versions: NotRequired[dict[str, str]]
    age: NotRequired[AgeStatus]
    methods: NotRequired[dict[str, MethodStatus]]
    notes: NotRequired[list[str]]


class Quality(TypedDict):
    """Each EEG channel's last second: `ok`, `non_finite`, `flat`, `clipped`, `too_large`, `pop` or `mains`."""

    channels: dict[str, str]


class Waveform(TypedDict):
    """Filtered signal for display, ending at `t`, in the amplifier's own channels.

    `samples` is base64 of little-endian int16, all channels of one sample and then the next; times
    `scale_uv` they are microvolts. `continuous` is false for the first piece after a gap.
    """

    channels: list[str]
    rate: float
    scale_uv: float
    samples: str
    continuous: bool


class Burden(TypedDict):
    """Seizure in the last hour, beside how much of that hour could be judged at all."""

    seizure_seconds_last_hour: float
    judged_seconds_last_hour: float


class Alarm(TypedDict):
    """Sent on each change. It should sound while it is neither cleared, acknowledged nor `audio_paused`."""

    id: str
    type: str
    priority: Priority
    state: AlarmState
    acknowledged: bool
    acknowledged_by: str | None
    audio_paused: bool
    onset_t: float
    end_t: float | None
    channels: list[str]
    message: str


class BedEvent(TypedDict):
    """Something for the record that is not an alarm: a `mark`, a `new_patient`, or a change of `stream`."""

    id: str
    kind: str
    note: str
    by: str | None
    record: str


class Command(TypedDict):
    """To the monitor, never retained. With an `id` a repeat is ignored, and with a `time` a stale one is."""

    action: Literal["acknowledge", "pause_audio", "mark", "new_patient", "accept_stream"]
    by: NotRequired[str]
    id: NotRequired[str]
    time: NotRequired[str]
    alarm_id: NotRequired[str]
    note: NotRequired[str]
    age: NotRequired[str | None]
    gestation: NotRequired[float | None]
    source_id: NotRequired[str]


PAYLOADS: dict[str, Any] = {
    "status": Status,
    "quality": Quality,
    "waveform": Waveform,
    "trend/burden": Burden,
    "alarm/{type}": Alarm,
    "event": BedEvent,
}
