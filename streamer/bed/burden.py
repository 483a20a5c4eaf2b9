"""How much of the last hour was seizure, and how much of it could be judged."""

from collections import deque
from collections.abc import Iterable

HOUR_SECONDS = 3600.0
# Windows follow the stamps, so they abut only to within the error of the amplifier's rate.
_SEAM_SECONDS = 0.3

Span = tuple[float, float]


class LastHour:
    """Stretches of time, joined where they touch, and forgotten after an hour."""

    def __init__(self, spans: Iterable[Span] = ()) -> None:
        self.spans = deque(spans)

    def add(self, start_t: float, end_t: float) -> None:
        """No stretch may end before one that was added earlier."""
        while self.spans and self.spans[-1][1] >= start_t - _SEAM_SECONDS:
            start_t = min(start_t, self.spans.pop()[0])
        self.spans.append((start_t, end_t))
        while self.spans[0][1] < end_t - HOUR_SECONDS:
            self.spans.popleft()

    def seconds(self, t: float) -> float:
        """Their length within the hour that ends at `t`."""
        first = t - HOUR_SECONDS
        return round(sum((end - max(start, first) for start, end in self.spans if end > first), 0.0), 1)
