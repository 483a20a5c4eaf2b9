"""Finds the gaps and the rate in a time stamp for each sample, be the stamps exact, rounded or jittery."""

import math
from dataclasses import dataclass

import numpy as np

from dsp import limits
from dsp.arrays import Floats, Integers
from simulator.readers.assembly import Stretch

# Stamps taken on a sample's arrival wander by this much with nothing lost.
JITTER_SECONDS = 0.25
# A link that stalls for up to this long may still deliver what it held back.
_LONGEST_DELAY_SECONDS = 3.0


def _resolution(steps: Floats) -> float:
    """The power of ten that the stamps were rounded to, or 0."""
    moves = steps[steps != 0][:10_000]
    for size in (10.0**-digits for digits in range(7)):
        counts = np.round(moves / size)
        if counts.all() and np.allclose(moves / size, counts, rtol=0, atol=0.01):
            return size
    return 0.0


def usual_step(stamps: Floats) -> float:
    """The median step forward, or 0 if there is none."""
    steps = np.diff(stamps)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0


def usual_period(stamps: Floats) -> float:
    """The time between samples, taken over runs long enough to even out clumps."""
    if len(stamps) < 2:
        return 0.0
    run = min(len(stamps) // 8 + 1, 1024)
    spans = stamps[run:] - stamps[:-run]
    usual = float(np.median(spans))
    if usual <= 0:
        return float(stamps[-1] - stamps[0]) / len(stamps)
    alike = spans[np.abs(spans - usual) <= usual / 4]
    return float(alike.mean() if len(alike) else usual) / run


def _lasting_shift(stamps: Floats, index: int, period: float) -> float:
    """How much later the promptest samples are from `index` on than before it. A mere delay leaves this at 0."""
    if period <= 0:
        return math.inf
    reach = max(1, round(min(_LONGEST_DELAY_SECONDS / period, _LONGEST_DELAY_SECONDS * limits.HIGHEST_RATE_HZ)))
    first = max(0, index - reach)
    lateness = stamps[first : index + reach]
    lateness = lateness - period * np.arange(len(lateness))
    return float(lateness[index - first :].min() - lateness[: index - first].min())


@dataclass(frozen=True)
class Timing:
    stamps: Floats
    starts: Integers
    """The first sample of each run without a gap."""
    stops: Integers
    rate_hz: float
    """As the stamps show it; NaN if they don't advance."""
    tolerance: float
    """The share by which that rate may be off, for all that the stamps can tell."""

    @classmethod
    def of(cls, stamps: Floats, stated_hz: float | None, least_gap_seconds: float = 0.0) -> "Timing":
        steps, step = np.diff(stamps), usual_step(stamps)
        period = 1 / stated_hz if stated_hz else usual_period(stamps)
        resolution = _resolution(steps)
        longest = max(1.4 * step + resolution, least_gap_seconds)
        # Jitter shortens steps as well as lengthening them, and loss only lengthens them.
        if np.count_nonzero(steps < max(0.4 * step, 0.7 * step - resolution, 0.05 * period)) > len(steps) / 2000:
            longest = max(longest, JITTER_SECONDS)
        broken = np.abs(steps) > longest
        if longest >= JITTER_SECONDS:
            start = 0
            for index in np.flatnonzero(broken).tolist():
                if abs(steps[index]) < _LONGEST_DELAY_SECONDS:
                    broken[index] = abs(_lasting_shift(stamps[start:], index + 1 - start, period)) > longest / 2
                start = index + 1 if broken[index] else start
        breaks = np.flatnonzero(broken) + 1
        kept = steps[~broken]
        seconds = float(kept.sum())
        if seconds <= 0:
            return cls(stamps, np.r_[0, breaks], np.r_[breaks, len(stamps)], math.nan, 0.0)
        doubt = max(float(np.ptp(kept)), 1e-6) * (len(breaks) + 1)
        return cls(stamps, np.r_[0, breaks], np.r_[breaks, len(stamps)], len(kept) / seconds, doubt / seconds)

    def fits(self, rate_hz: float, share: float) -> bool:
        """Whether the stamps show this rate, to within `share` and their own precision."""
        return abs(self.rate_hz / rate_hz - 1) <= share + self.tolerance

    @property
    def setbacks(self) -> int:
        """How often the clock jumps back."""
        return int(np.count_nonzero(self.stamps[self.starts[1:]] < self.stamps[self.starts[1:] - 1]))

    def stretches(self, rate_hz: float) -> list[Stretch]:
        """Each gap is as long as the stamps say. Where they jump back, it has no length."""
        stretches, end_t = [], 0.0
        for start, stop in zip(self.starts.tolist(), self.stops.tolist(), strict=True):
            gap = max(0.0, float(self.stamps[start] - self.stamps[start - 1]) - 1 / rate_hz) if start else 0.0
            stretches.append(Stretch(start, stop, round(end_t + gap, 6)))
            end_t = stretches[-1].start_t + (stop - start) / rate_hz
        return stretches

    def on_signal_clock(self, moments: Floats, rate_hz: float) -> Floats:
        """Moments on the stamps' clock, as times in the recording. Those outside it are NaN."""
        times = np.concatenate(
            [each.start_t + np.arange(each.stop - each.start) / rate_hz for each in self.stretches(rate_hz)]
        )
        placed: Floats = np.interp(moments, np.maximum.accumulate(self.stamps), times, left=np.nan, right=np.nan)
        return placed
