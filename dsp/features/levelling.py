"""Prepares signals so that their shape can be judged apart from their size. Each row is one signal."""

import numpy as np

from dsp.arrays import Floats, as_floats
from dsp.kernels import kernel

SOFT_LIMIT = 3.0
"""Levelled values stay within this many times the typical RMS."""
SMALLEST_RMS = 1e-3
# As if this share of the power were white noise, which keeps whitening from raising the noise floor.
_NOISE_SHARE = 0.003


@kernel("f8[:, ::1](f8[:, ::1], i8)")
def _moving_mean(signals: Floats, length: int) -> Floats:
    count, half = signals.shape[1], length // 2
    means, sums = np.empty_like(signals), np.zeros(count + length)
    for index in range(len(signals)):
        total = 0.0
        for at in range(count + length - 1):
            total += signals[index, min(max(at - half, 0), count - 1)]
            sums[at + 1] = total
        later, mean = sums[length:], means[index]
        for at in range(count):
            mean[at] = (later[at] - sums[at]) / length
    return means


def moving_mean(signals: Floats, length: int) -> Floats:
    """Centred, with the first and last values repeated past the ends."""
    return _moving_mean(as_floats(signals), length)


@kernel("UniTuple(f8[:, ::1], 2)(f8[:, ::1], i8)")
def _levelled(signals: Floats, piece: int) -> tuple[Floats, Floats]:
    pieces = signals.shape[1] // piece
    levelled, sizes = np.empty_like(signals), np.empty((len(signals), pieces + 1))
    ranked = np.empty(pieces)
    for index in range(len(signals)):
        for each in range(pieces):
            values, energy = signals[index, each * piece :], 0.0
            for at in range(piece):
                energy += values[at] ** 2
            size = sizes[index, each] = np.sqrt(energy / piece) + SMALLEST_RMS
            place = each
            while place and ranked[place - 1] > size:
                ranked[place] = ranked[place - 1]
                place -= 1
            ranked[place] = size
        typical = sizes[index, pieces] = (ranked[(pieces - 1) // 2] + ranked[pieces // 2]) / 2
        values, result = signals[index], levelled[index]
        for at in range(len(values)):
            result[at] = values[at] / np.sqrt(typical**2 + (values[at] / SOFT_LIMIT) ** 2)
    return levelled, sizes


def levelled(signals: Floats, piece: int) -> tuple[Floats, Floats, Floats]:
    """Each signal in units of its typical size, softly limited so that one transient can't rule it.

    Also gives the RMS of each `piece` samples, and the median of those, which is the typical size.
    """
    result, sizes = _levelled(as_floats(signals), piece)
    return result, sizes[:, :-1], sizes[:, -1]


@kernel("f8[:, ::1](f8[:, ::1])")
def _whitened(signals: Floats) -> Floats:
    residuals = np.zeros_like(signals)
    for index in range(len(signals)):
        now, last, older = signals[index, 2:], signals[index, 1:-1], signals[index, :-2]
        power, first, second = 0.0, 0.0, 0.0
        for at in range(len(now)):
            power += (now[at] ** 2 + last[at] ** 2 + older[at] ** 2) / 3
            first += (now[at] + older[at]) * last[at] / 2
            second += now[at] * older[at]
        power = power * (1 + _NOISE_SHARE) + 1e-9
        first, second = first / power, second / power
        far = (second - first**2) / (1 - first**2)
        near, residual = first * (1 - far), residuals[index, 2:]
        for at in range(len(now)):
            residual[at] = now[at] - near * last[at] - far * older[at]
    return residuals


def whitened(signals: Floats) -> Floats:
    """What each signal's own second-order autoregressive model fails to predict: its sharp events."""
    return _whitened(as_floats(signals))


@kernel("f8[:, ::1](f8[:, ::1])")
def _outline(signals: Floats) -> Floats:
    count = signals.shape[1]
    found = np.empty((3, len(signals)))
    for index in range(len(signals)):
        values, later = signals[index], signals[index, 1:]
        second, third, fourth, travel = 1e-9, 0.0, 0.0, 0.0
        for at in range(count):
            square = values[at] ** 2
            second += square
            third += square * values[at]
            fourth += square * square
        for at in range(count - 1):
            travel += (later[at] - values[at]) ** 2
        found[0, index] = abs(third) * np.sqrt(count) / second**1.5
        found[1, index] = np.log(fourth * count / second**2 + 1e-3)
        found[2, index] = np.log(travel / second + 1e-4) / 2
    return found


def outline(signals: Floats) -> Floats:
    """Three rows, for signals with no offset: absolute skewness, log kurtosis and log Hjorth mobility."""
    return _outline(as_floats(signals))
