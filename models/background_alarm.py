"""Turns a run of background classes into the background alarm."""

from collections.abc import Mapping
from typing import Any, Literal

from dsp.channels.head import side
from models.background_rule import AGE_REASONS, CLASSES, EPOCH_SECONDS, SEVERE, WORDS, BackgroundClass

Change = Literal["raise", "ease", "clear"]

# Long enough to outlast most dips of a healthy baby's lower margin in quiet sleep.
WORSENED_SECONDS = 600.0
IMPROVED_SECONDS = 300.0


class BackgroundAlarm:
    """Raised at once by burst suppression or worse, and by discontinuity that replaces a continuous background.

    Like `unknown` in the seizure rule, `unknown` here neither builds towards an alarm nor ends one.
    """

    def __init__(self, worsened_seconds: float = WORSENED_SECONDS, improved_seconds: float = IMPROVED_SECONDS) -> None:
        self._worsened_seconds, self._improved_seconds = worsened_seconds, improved_seconds
        self.active = False
        self.onset_t = 0.0
        self.message = ""
        self.channels: list[str] = []
        self._held: BackgroundClass | None = None
        self._run: list[tuple[float, BackgroundClass]] = []
        """The latest classes, while all are worse or all are better than the one held."""

    def update(self, t: float, fields: Mapping[str, Any]) -> Change | None:
        """Takes the fields of a `classification/background` message.

        `raise` asks for a new alarm, even over an acknowledged one, since the background is worse again. `ease`
        changes only the words of the one that stands. `clear` ends it, and may come when there is none.
        """
        label = fields["label"]
        if label == "unknown":
            if fields.get("reason") not in AGE_REASONS or self._held is None:
                return None
            self._held, self._run, self.active = None, [], False
            return "clear"
        if label == self._held:
            self._run.clear()
            return None
        worse = self._is_worse(label)
        if self._run and self._is_worse(self._run[-1][1]) != worse:
            self._run.clear()
        self._run.append((t, label))
        seconds = len(self._run) * EPOCH_SECONDS
        if worse and (label in SEVERE or seconds >= self._worsened_seconds):
            self.onset_t = max(0.0, self._run[0][0] - fields.get("judged_seconds", 0.0))
            self._hold(label, fields, active=True)
            return "raise"
        if not worse and (self._held is None or seconds >= self._improved_seconds):
            worst = max((each for _, each in self._run), key=CLASSES.index)
            self._hold(worst, fields, active=worst in SEVERE)
            return "ease" if self.active else "clear"
        return None

    def _is_worse(self, label: BackgroundClass) -> bool:
        return CLASSES.index(label) > CLASSES.index(self._held or "discontinuous")

    def _hold(self, label: BackgroundClass, fields: Mapping[str, Any], active: bool) -> None:
        self._held, self._run, self.active = label, [], active
        self.channels = list(fields.get("channels", ()))
        sides = {side(pair) for pair in self.channels}
        where = f" on the {sides.pop()}" if sides in ({"left"}, {"right"}) else ""
        verb = "has become " if label == "discontinuous" else "shows " if label == "burst_suppression" else "is "
        self.message = f"Background {verb}{WORDS[label].lower()}{where}"
