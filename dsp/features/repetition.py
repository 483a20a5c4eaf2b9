"""How closely a signal repeats itself, at a pace that may drift."""

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Floats, as_floats
from dsp.kernels import inline, kernel

RATE_HZ = 64
LONGEST_LAG = 160
"""2.5 s: discharges that come more slowly are periodic, and not a seizure."""
MEASURES = ("quick", "slow", "steady", "free", "trough")

# Lags from 0.19 s up, in bins 8% wide. A track may move by one bin a second.
_EDGES = np.unique(np.round(12 * (LONGEST_LAG / 12) ** np.linspace(0, 1, 34))).astype(np.int64)
_FIRST_SLOW_BIN = int(np.searchsorted(_EDGES, 0.8 * RATE_HZ))
_LOOK_BACK_SECONDS = 3


@inline
def _products(values: NDArray[np.float32], products: NDArray[np.float32]) -> None:
    """For each second after the look-back, its inner product with the signal at each lag, longest first."""
    products[:] = 0
    for second in range(len(products)):
        total = products[second]
        start = (second + _LOOK_BACK_SECONDS) * RATE_HZ
        for now in range(start, start + RATE_HZ, 4):
            a, b, c, d = values[now], values[now + 1], values[now + 2], values[now + 3]
            past = values[now - LONGEST_LAG :]
            for back in range(LONGEST_LAG):
                total[back] += a * past[back] + b * past[back + 1] + c * past[back + 2] + d * past[back + 3]


@inline
def _likeness(products: NDArray[np.float32], energy: Floats, seconds: int, likeness: Floats) -> None:
    """2 Σxy / (Σx² + Σy²) for stretches of some seconds, by lag from 1 up: 1 only for the same shape and size."""
    for step in range(len(likeness)):
        start = (step + _LOOK_BACK_SECONDS) * RATE_HZ
        stop = start + seconds * RATE_HZ
        own = energy[stop] - energy[start] + 1e-9
        first, last = products[step], products[step + seconds - 1]
        starts, stops, row = energy[start - LONGEST_LAG :], energy[stop - LONGEST_LAG :], likeness[step]
        for back in range(LONGEST_LAG):
            row[LONGEST_LAG - 1 - back] = (first[back] + last[back]) * seconds / (own + stops[back] - starts[back])


@kernel("f8[:, ::1](f8[:, ::1], i8[::1], i8)")
def _repetition(signals: Floats, edges: NDArray[np.int64], first_slow_bin: int) -> Floats:
    count = signals.shape[1]
    seconds, bins = count // RATE_HZ - _LOOK_BACK_SECONDS, len(edges) - 1
    measures = np.zeros((len(signals), 5))
    values, energy = np.empty(count, np.float32), np.zeros(count + 1)
    products = np.empty((seconds, LONGEST_LAG), np.float32)
    single, double = np.empty((seconds, LONGEST_LAG)), np.empty((seconds - 1, LONGEST_LAG))
    mean, track, before = np.empty(LONGEST_LAG), np.empty(bins), np.empty(bins)
    for index in range(len(signals)):
        for at in range(count):
            values[at] = signals[index, at]
            energy[at + 1] = energy[at] + signals[index, at] ** 2
        _products(values, products)
        _likeness(products, energy, 1, single)
        _likeness(products, energy, 2, double)
        mean[:] = 0
        for step in range(seconds - 1):
            for lag in range(LONGEST_LAG):
                mean[lag] += double[step, lag] / (seconds - 1)
        # Any smooth signal is like itself a moment later. Only lags past the first change of sign count.
        first = 0
        while first < LONGEST_LAG - 1 and mean[first] > 0:
            first += 1
        track[:] = 0
        for step in range(seconds - 1):
            before[:] = track
            for each in range(bins):
                best = -1.0
                for lag in range(max(edges[each], first), edges[each + 1]):
                    best = max(best, double[step, lag])
                track[each] = best + max(before[max(each - 1, 0)], before[each], before[min(each + 1, bins - 1)])
        first = max(first, edges[0])
        free = 0.0
        for second in range(seconds):
            best = -1.0
            for lag in range(first, LONGEST_LAG):
                best = max(best, single[second, lag])
            free += best / seconds
        measures[index, 0] = max(0.0, track[:first_slow_bin].max() / (seconds - 1))
        measures[index, 1] = max(0.0, track[first_slow_bin:].max() / (seconds - 1))
        measures[index, 2] = max(0.0, mean[first:].max())
        measures[index, 3] = max(0.0, free)
        measures[index, 4] = -mean.min()
    return measures


def repetition(signals: Floats) -> Floats:
    """`MEASURES` for each row of (signals, samples) at 64 Hz: five or more whole seconds, with no offset.

    Each is a likeness of the signal to its own past. `quick` and `slow` follow the best lag under and over 0.8 s
    as it drifts, `steady` holds one lag throughout, `free` picks one afresh each second, and `trough` is the
    deepest unlikeness at one lag, as half a cycle of a rhythm gives.
    """
    if signals.shape[1] % RATE_HZ or signals.shape[1] < (_LOOK_BACK_SECONDS + 2) * RATE_HZ:
        raise ValueError(f"{signals.shape[1]} samples are not five or more whole seconds at {RATE_HZ} Hz.")
    return _repetition(as_floats(signals), _EDGES, _FIRST_SLOW_BIN)
