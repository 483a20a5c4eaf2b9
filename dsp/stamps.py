"""What a stream's stamps say of its source: the rate at which it really sends, and whether its clock was set."""

import math
import statistics
from collections import deque

import numpy as np

from dsp.arrays import Floats, as_floats
from dsp.kernels import kernel

_WRONG_SHARE = 0.05
_RIGHT_AGAIN_SHARE = 0.04
_STRETCH_SECONDS = 2.75
_STRETCHES = 3
_LONGEST_PUSH_SECONDS = 4.5

_MINIMA_KEPT = 6
_FEWEST_MINIMA = 2
_REAL_TIME_SECONDS = 0.25
_SCHEDULING_SECONDS = 0.02


@kernel("Tuple((i8, f8))(f8[::1], f8, b1)", reorder=False, hold_gil=True)
def _oddest_step(stamps: Floats, before: float, first_counts: bool) -> tuple[int, float]:
    """The stamp whose step from the last is furthest from the median step, and by how much; NaN if they show none."""
    steps, moves = np.empty(len(stamps)), False
    for index, stamp in enumerate(stamps):
        steps[index], before = stamp - before, stamp
        moves |= steps[index] != 0
    if len(steps) < 3 or not moves or not np.isfinite(steps.sum()):
        return 0, np.nan
    median, place, oddness = np.partition(steps, len(steps) // 2)[len(steps) // 2], 0, 0.0
    for index in range(0 if first_counts else 1, len(steps)):
        if abs(steps[index] - median) > oddness:
            place, oddness = index, abs(steps[index] - median)
    return place, oddness


class SentRate:
    """Finds a rate more than 5% off the stated one, in three stretches of about 3 s running.

    A gap, a step of the clock or a stall upsets two stretches at most.
    """

    def __init__(self, stated_hz: float) -> None:
        self._stated_hz = stated_hz
        self._count = 0
        self._last_stamp: float | None = None
        self._mark: tuple[int, float] | None = None
        """The number and stamp of the sample at which the open stretch began."""
        self._push_end_stamp = -np.inf
        self._stretches: deque[tuple[int, float]] = deque(maxlen=_STRETCHES)
        self.wrong_hz: float | None = None
        """The true rate, while it is wrong."""

    def take(self, stamps: Floats) -> None:
        if not len(stamps):
            return
        first, self._count = self._count, self._count + len(stamps)
        before = float(stamps[0]) if self._last_stamp is None else self._last_stamp
        self._last_stamp = float(stamps[-1])
        # Most connectors read the clock once a push, and liblsl counts back from there at the stated rate. Only the
        # last stamp of each push is then true, and it shows as an odd step after it.
        index, oddness = _oddest_step(as_floats(stamps), before, first > 0)
        if math.isnan(oddness):
            return
        earlier = float(stamps[index - 1]) if index else before
        if oddness > 0.5 / self._stated_hz:
            if self._push_end_stamp == -np.inf and not self._stretches:  # The first mark was no push's end.
                self._mark = None
            self._push_end_stamp = earlier
        elif abs(earlier - self._push_end_stamp) < _LONGEST_PUSH_SECONDS:
            return
        self._reach(first + index, earlier)

    def _reach(self, number: int, stamp: float) -> None:
        if self._mark is not None:
            count, seconds = number - self._mark[0], stamp - self._mark[1]
            if max(count / self._stated_hz, abs(seconds)) < _STRETCH_SECONDS:
                return
            self._stretches.append((count, seconds))
        self._mark = number, stamp
        # The first two must do at the start, to be in time for the detector's first window.
        if len(self._stretches) < _STRETCHES - 1 or min(seconds for _, seconds in self._stretches) <= 0:
            return
        offsets = [count / seconds / self._stated_hz - 1 for count, seconds in self._stretches]
        sizes = sorted(map(abs, offsets))
        if sizes[0] > _WRONG_SHARE and max(offsets) - min(offsets) < sizes[1] / 2:
            self.wrong_hz = (1 + statistics.median(offsets)) * self._stated_hz
        elif sizes[1] < _RIGHT_AGAIN_SHARE:
            self.wrong_hz = None


class Lateness:
    """How long after their stamps samples arrive, at their promptest in each of the last few seconds.

    After a loss, samples come as late as ever. If they come sooner than any did before, the stamps have stepped.
    """

    def __init__(self) -> None:
        self._minima_seconds: deque[float] = deque(maxlen=_MINIMA_KEPT)
        self._second_at = -np.inf

    def take(self, late_seconds: float, at: float) -> None:
        if at - self._second_at >= 1:
            self._second_at = at
            self._minima_seconds.append(late_seconds)
        self._minima_seconds[-1] = min(self._minima_seconds[-1], late_seconds)

    def shift(self, step_seconds: float) -> None:
        """The stamps have stepped by this much."""
        self._minima_seconds = deque((each - step_seconds for each in self._minima_seconds), _MINIMA_KEPT)

    def shows_step(self, jump_seconds: float, late_seconds: float) -> bool:
        """Whether a jump forward was a step. A replay that does not run in real time can never show that."""
        whole_seconds = list(self._minima_seconds)[:-1]
        if len(whole_seconds) < _FEWEST_MINIMA:
            return False
        spread = max(whole_seconds) - min(whole_seconds)
        sooner = min(self._minima_seconds) - late_seconds
        return spread < _REAL_TIME_SECONDS and sooner > max(jump_seconds / 2, 2 * spread + _SCHEDULING_SECONDS)
