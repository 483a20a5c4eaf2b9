"""The life of a bed's alarms: raised, escalated, paused, latched, acknowledged and cleared."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from typing_extensions import TypedDict

from streamer.payloads import ALARM_PRIORITIES, Alarm, Priority, sounds
from streamer.settings.schema import AlarmSettings

RANK = {"low": 0, "medium": 1, "high": 2}
# Of one type. Beyond this the oldest gives way, and the others still call for attention.
MOST_LATCHED = 50


class SavedAlarm(TypedDict):
    alarm: Alarm
    waited_seconds: float


@dataclass
class _Entry:
    alarm: Alarm
    raised_at: float
    paused_until: float = 0.0


class AlarmBoard:
    """Every call gives back the changes that it made, in the order in which to publish them.

    A type's topic holds only its last message, so the last change given back for a type is always its newest alarm.
    """

    def __init__(self, settings: AlarmSettings, id_prefix: str, record: str) -> None:
        self._settings, self._id_prefix = settings, id_prefix
        self.record = record
        self._raised = 0
        self._by_type: dict[str, list[_Entry]] = {}
        """Oldest first. All but the last are latched."""

    def newest(self, kind: str) -> Alarm | None:
        return self._by_type[kind][-1].alarm if kind in self._by_type else None

    def is_active(self, kind: str) -> bool:
        return (alarm := self.newest(kind)) is not None and alarm["state"] == "active"

    def current(self) -> list[Alarm]:
        """What each type's topic should hold."""
        return [entries[-1].alarm.copy() for entries in self._by_type.values()]

    def find(self, alarm_id: str) -> Alarm | None:
        return next((entry.alarm for entry in self._entries() if entry.alarm["id"] == alarm_id), None)

    def begin(
        self,
        kind: str,
        onset_t: float,
        at: float,
        message: str,
        channels: Sequence[str] = (),
        priority: Priority | None = None,
    ) -> list[Alarm]:
        """The cause is there. If its alarm is already active, only new words or a higher priority change it."""
        priority = priority or ALARM_PRIORITIES[kind]
        if self.is_active(kind):
            entry = self._by_type[kind][-1]
            if RANK[priority] > RANK[entry.alarm["priority"]]:
                entry.raised_at = at
                entry.alarm.update(
                    {"priority": priority, "acknowledged": False, "acknowledged_by": None, "audio_paused": False}
                )
            elif message == entry.alarm["message"]:
                return []
            entry.alarm.update({"message": message, "channels": list(channels)})
            return [self._changed(entry)]
        latched = [entry for entry in self._by_type.get(kind, ()) if entry.alarm["state"] == "latched"]
        changes = []
        if len(latched) >= MOST_LATCHED:
            latched[0].alarm["state"] = "cleared"
            changes.append(self._changed(latched.pop(0)))
        self._raised += 1
        alarm = Alarm(
            id=f"{self._id_prefix}-{self._raised}",
            record=self.record,
            type=kind,
            # It covers the latched ones on their topic, so it must call as loudly as they do, and latch as they did.
            priority="high" if latched else priority,
            state="active",
            acknowledged=False,
            acknowledged_by=None,
            audio_paused=False,
            onset_t=round(onset_t, 3),
            end_t=None,
            channels=list(channels),
            message=message,
        )
        self._by_type[kind] = [*latched, _Entry(alarm, at)]
        return [*changes, alarm.copy()]

    def end(self, kind: str, end_t: float) -> list[Alarm]:
        """The cause has gone."""
        if not self.is_active(kind):
            return []
        entry = self._by_type[kind][-1]
        alarm = entry.alarm
        alarm["state"] = "latched" if alarm["priority"] == "high" and not alarm["acknowledged"] else "cleared"
        alarm["end_t"] = max(alarm["onset_t"], round(end_t, 3))
        return [self._changed(entry)]

    def acknowledge(self, alarm_id: str, by: str | None) -> list[Alarm]:
        """Acknowledges this alarm and the earlier ones of its type, but never a later one."""
        alarm = self.find(alarm_id)
        if alarm is None or alarm["acknowledged"] or alarm["state"] == "cleared":
            return []
        entries = self._by_type[alarm["type"]]
        count = 1 + [entry.alarm["id"] for entry in entries].index(alarm_id)
        changes = []
        for entry in entries[:count]:
            entry.alarm.update({"acknowledged": True, "acknowledged_by": by, "audio_paused": False})
            if entry.alarm["state"] == "latched":
                entry.alarm["state"] = "cleared"
            changes.append(self._changed(entry))
        self._by_type[alarm["type"]] = entries[count:] or entries[-1:]
        return [*changes, self._changed(entries[-1])] if entries[count:] else changes

    def close(self, kinds: Iterable[str], end_t: float, by: str | None) -> list[Alarm]:
        """Clears every alarm of these types, on a person's word."""
        changes = []
        for kind in kinds:
            if alarm := self.newest(kind):
                changes += self.acknowledge(alarm["id"], by) + self.end(kind, end_t)
        return changes

    def pause_audio(self, at: float) -> list[Alarm]:
        """Pauses the alarms that sound now. One that is raised or escalated later sounds."""
        changes = []
        for entry in self._newest_entries():
            if sounds(entry.alarm):
                entry.alarm["audio_paused"], entry.paused_until = True, at + self._settings.audio_pause_seconds
                changes.append(self._changed(entry))
        return changes

    def resume_audio(self) -> list[Alarm]:
        paused = [entry for entry in self._newest_entries() if self._is_paused(entry)]
        for entry in paused:
            entry.alarm["audio_paused"] = False
        return [self._changed(entry) for entry in paused]

    def advance(self, at: float) -> list[Alarm]:
        """Ends the pauses that have run out, and escalates what nobody has acknowledged."""
        changes, limit = [], self._settings.escalate_seconds
        for entry in self._newest_entries():
            alarm = entry.alarm
            ignored = alarm["state"] == "active" and not alarm["acknowledged"] and 0 < limit <= at - entry.raised_at
            if ignored and alarm["priority"] == "medium":
                alarm["priority"] = "high"
            elif not (self._is_paused(entry) and at >= entry.paused_until):
                continue
            alarm["audio_paused"] = False
            changes.append(self._changed(entry))
        return changes

    def saved(self, at: float) -> list[SavedAlarm]:
        return [SavedAlarm(alarm=each.alarm.copy(), waited_seconds=at - each.raised_at) for each in self._entries()]

    def restore(self, saved: Iterable[SavedAlarm], at: float) -> None:
        """Takes up the alarms of an earlier run. A pause does not outlast a restart: `advance` ends it."""
        for each in saved:
            entry = _Entry(each["alarm"].copy(), at - each["waited_seconds"], at)
            self._by_type.setdefault(entry.alarm["type"], []).append(entry)

    def _entries(self) -> Iterator[_Entry]:
        return (entry for entries in self._by_type.values() for entry in entries)

    def _newest_entries(self) -> Iterator[_Entry]:
        return (entries[-1] for entries in self._by_type.values())

    @staticmethod
    def _is_paused(entry: _Entry) -> bool:
        return entry.alarm["audio_paused"] and entry.alarm["state"] != "cleared"

    def _changed(self, entry: _Entry) -> Alarm:
        # A technical alarm may outlast a patient, and then goes on in the next one's record.
        entry.alarm["record"] = self.record
        return entry.alarm.copy()
