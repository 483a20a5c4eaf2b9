"""The life of a bed's alarms."""

from collections.abc import Sequence

from streamer.payloads import Alarm, Priority

PRIORITIES: dict[str, Priority] = {"seizure": "high", "no_data": "medium"}


class AlarmBoard:
    """Holds one alarm of each type, and gives back each change."""

    def __init__(self, id_prefix: str) -> None:
        self._id_prefix = id_prefix
        self._raised = 0
        self.alarms: dict[str, Alarm] = {}

    def begin(self, kind: str, onset_t: float, message: str, channels: Sequence[str] = ()) -> list[Alarm]:
        if kind in self.alarms and self.alarms[kind]["state"] == "active":
            return []
        self._raised += 1
        self.alarms[kind] = Alarm(
            id=f"{self._id_prefix}-{self._raised}",
            record=self._id_prefix,
            type=kind,
            priority=PRIORITIES[kind],
            state="active",
            acknowledged=False,
            acknowledged_by=None,
            audio_paused=False,
            onset_t=onset_t,
            end_t=None,
            channels=list(channels),
            message=message,
        )
        return [self.alarms[kind].copy()]

    def end(self, kind: str, end_t: float) -> list[Alarm]:
        alarm = self.alarms.get(kind)
        if alarm is None or alarm["state"] != "active":
            return []
        alarm["state"] = "latched" if alarm["priority"] == "high" and not alarm["acknowledged"] else "cleared"
        alarm["end_t"] = end_t
        return [alarm.copy()]
