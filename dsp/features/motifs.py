"""How alike a signal's sharpest events are, however irregularly they come."""

import numpy as np

from dsp.arrays import Floats, as_floats
from dsp.kernels import kernel

MEASURES = ("next", "nearest", "height")
EVENTS = 8
# In samples at 64 Hz: an event is 0.38 s long, 0.31 s or more from another, and may be moved by 0.06 s to fit.
HALF_LENGTH = 12
SEPARATION = 20
SHIFT = 4


@kernel("f8[:, ::1](f8[:, ::1], f8[:, ::1])")
def _motifs(signals: Floats, strengths: Floats) -> Floats:
    count, margin = signals.shape[1], HALF_LENGTH + SHIFT
    measures = np.zeros((len(signals), 3))
    left, starts, likeness = np.empty(count), np.empty(EVENTS, np.int64), np.empty((EVENTS, EVENTS))
    energy = np.zeros(count + 1)
    for index in range(len(signals)):
        values, total, height = signals[index], 1e-9, 0.0
        for at in range(count):
            left[at] = strengths[index, at] if margin <= at < count - margin else -1.0
            total += strengths[index, at]
            energy[at + 1] = energy[at] + values[at] ** 2
        for event in range(EVENTS):
            peak, highest = margin, -1.0
            for at in range(count):
                if left[at] > highest:
                    peak, highest = at, left[at]
            height += np.log(highest * count / total + 1e-3) / EVENTS
            left[max(0, peak - SEPARATION) : peak + SEPARATION] = -1.0
            place = event
            while place and starts[place - 1] > peak - HALF_LENGTH:
                starts[place] = starts[place - 1]
                place -= 1
            starts[place] = peak - HALF_LENGTH
        for first in range(EVENTS):
            likeness[first, first] = -1.0
            one = values[starts[first] :]
            own = energy[starts[first] + 2 * HALF_LENGTH] - energy[starts[first]] + 1e-9
            for second in range(first + 1, EVENTS):
                best = -1.0
                for start in range(starts[second] - SHIFT, starts[second] + SHIFT + 1):
                    product = 0.0
                    for at in range(2 * HALF_LENGTH):
                        product += one[at] * values[np.uint64(start + at)]
                    best = max(best, 2 * product / (own + energy[start + 2 * HALF_LENGTH] - energy[start]))
                likeness[first, second] = likeness[second, first] = best
        for event in range(EVENTS):
            best, runner_up = -1.0, -1.0
            for other in likeness[event]:
                best, runner_up = max(best, other), max(runner_up, min(best, other))
            measures[index, 1] += (best + runner_up) / 2 / EVENTS
            if event:
                measures[index, 0] += likeness[event - 1, event] / (EVENTS - 1)
        measures[index, 2] = height
    return measures


def motifs(signals: Floats, strengths: Floats) -> Floats:
    """`MEASURES` for each row of (signals, samples), whose events are the eight highest peaks of `strengths`.

    They are each event's likeness to the next, its likeness to the two most like it, and the log height of
    the peaks over the mean strength.
    """
    if signals.shape != strengths.shape or signals.shape[1] < 2 * (EVENTS * SEPARATION + HALF_LENGTH + SHIFT):
        raise ValueError(f"Signals of shape {signals.shape} are too short, or unlike strengths of {strengths.shape}.")
    return _motifs(as_floats(signals), np.abs(as_floats(strengths)))
