"""The technical alarms whose causes lie outside the bed: the loop, the broker, the disk and a rival monitor."""

import logging

from streamer.bed.bed import Bed
from streamer.lsl.clock import SignalClock
from streamer.messages import Message, Now
from streamer.mqtt.link import Link
from streamer.payloads import Alarm
from streamer.service.overload import LATE_SECONDS, Overload
from streamer.store.keeper import Keeper

log = logging.getLogger(__name__)

_PAUSE_SECONDS = 1.0
# A bed that gets its time never waits longer than this for its next turn.
_TURN_SECONDS = 0.35
BEHIND_SECONDS = LATE_SECONDS
_CAUGHT_UP_SECONDS = 3.0
_BROKER_SECONDS = 3.0
_RIVAL_SECONDS = 4.0
_SETTLED_SECONDS = 3.0
_ECHO_SECONDS = 10.0
_RATE_OFF_SHARE = 0.01
_NO_ECHO = (
    "The broker does not hand this bed's heartbeat back. Check that the monitor's login may write and read its "
    "topics: a broker drops what it forbids without a word"
)


class Conditions:
    """Delays here count only the time in which this process ran: a stall is its own fault, and nobody else's."""

    def __init__(self, bed: Bed, link: Link, keeper: Keeper, clock: SignalClock) -> None:
        self._bed, self._link, self._keeper, self._clock = bed, link, keeper, clock
        self._ran_at: float | None = None
        self._stalled_until = self._behind_until = self._restated_at = 0.0
        self._linked_at: float | None = None
        self._lag_seconds = self._lag_at = 0.0
        self._wrong: list[Alarm] = []
        self._lost_samples = 0
        self._overload = Overload()

    def running(self, at: float) -> None:
        """Call it before and after the work of each turn of the bed's task.

        The usual length of a turn is never excused, so stall after stall cannot put off `no_data` for ever.
        """
        pause, self._ran_at = 0.0 if self._ran_at is None else at - self._ran_at, at
        if pause > _TURN_SECONDS:
            self._bed.excuse(pause - _TURN_SECONDS)
        if pause > _PAUSE_SECONDS:
            self.waited(pause, at)
            self._stalled_until, self._linked_at = at, at

    def waited(self, seconds: float, at: float) -> None:
        """Signal has waited this long to be analysed."""
        self._lag_seconds = max(self._lag_seconds, seconds)
        self._overload.take(seconds, at)
        if seconds > (_PAUSE_SECONDS if at < self._behind_until else BEHIND_SECONDS):
            self._behind_until = at + _CAUGHT_UP_SECONDS

    def check(self, now: Now) -> list[Message]:
        bed, link, at = self._bed, self._link, now.monotonic
        self._measure(at)
        behind = "The monitor is behind the signal, so alarms may come late" if at < self._behind_until else None
        messages = bed.condition("falling_behind", behind, now) + bed.shed_methods(self._overload.shedding, now)
        if link.connected_at is not None or self._linked_at is None:
            self._linked_at = at
        if link.connected_at is not None:
            # A monitor that is behind is late with its own heartbeat, and must not blame its login for that.
            excused_until = max(self._stalled_until, self._behind_until)
            unheard = at - max(link.echo_at or link.connected_at, excused_until) > _ECHO_SECONDS
            if unheard or link.echo_at:
                messages += bed.condition("broker_lost", _NO_ECHO if unheard else None, now)
        elif at - self._linked_at > _BROKER_SECONDS and not bed.board.is_active("broker_lost"):
            cause = link.failure or "The broker does not answer."
            if behind:
                cause += " The monitor is overloaded, which may be why."
            messages += bed.condition("broker_lost", f"{cause} Alarms show only at this monitor", now)
        if at - self._stalled_until > _PAUSE_SECONDS:
            messages += bed.condition("storage", self._keeper.trouble, now)
        rival = link.rival_at is not None and at - link.rival_at < _RIVAL_SECONDS
        settled = link.connected_at is not None and at - max(link.connected_at, self._stalled_until) > _SETTLED_SECONDS
        if rival:
            words = "Another monitor publishes under this bed's id, so what is shown may be another baby's"
            messages += bed.condition("bed_conflict", words, now)
        elif settled:
            messages += bed.condition("bed_conflict", None, now)
        if messages or link.outbox or rival:
            self._restated_at = at
        elif settled and at - self._restated_at > _PAUSE_SECONDS:
            self._restated_at = at
            messages += self._restate(now)
        return messages

    def _restate(self, now: Now) -> list[Message]:
        """Twice in a row the broker must be wrong, since a change just sent may not have come back yet."""
        held = dict(self._link.held)
        wrong = self._bed.untrue(held)
        confirmed, self._wrong = [alarm for alarm in wrong if alarm in self._wrong], wrong
        return self._bed.restate(confirmed, now)

    def _measure(self, at: float) -> None:
        intake, clock = self._bed.intake, self._clock
        intake.lag_seconds = self._lag_seconds
        if at - self._lag_at >= _PAUSE_SECONDS:
            self._lag_seconds, self._lag_at = 0.0, at
        lost = clock.lost_samples
        intake.lost_samples, self._lost_samples = intake.lost_samples + lost - self._lost_samples, lost
        if intake.stream:
            measured, nominal = clock.measured_rate_hz, clock.rate_hz
            intake.measured_rate_hz = measured
            off = abs(measured / nominal - 1) if measured else 0.0
            least = _RATE_OFF_SHARE * (0.8 if "rate" in intake.notes else 1.0) + clock.rate_is_certain_to
            words = (
                f"The stream's stamps show a rate of {measured or 0:.1f} Hz, {off:.1%} off the {nominal:g} Hz that it "
                "states. Frequencies are off by as much: check the amplifier's connector."
            )
            self._note("rate", words if off > least else None)

    def _note(self, key: str, words: str | None) -> None:
        notes = self._bed.intake.notes
        if words is None:
            notes.pop(key, None)
            return
        if key not in notes:
            log.warning("%s: %s", self._bed.settings.id, words)
        notes[key] = words
