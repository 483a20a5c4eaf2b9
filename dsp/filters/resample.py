"""Causal polyphase resampling by a ratio of whole numbers."""

from fractions import Fraction
from functools import lru_cache

import numpy as np

from dsp.arrays import Floats, as_floats
from dsp.kernels import kernel

_HALF_LENGTH = 10
_LARGEST_DENOMINATOR = 2000


@kernel("f8[:, ::1](f8[:, ::1], f8[:, ::1], i8, i8, i8)")
def _interpolate(padded: Floats, phases: Floats, position: int, down: int, count: int) -> Floats:
    up, taps = phases.shape
    width = padded.shape[1]
    resampled = np.zeros((count, width))
    for row in range(count):
        oldest, phase = divmod(position + row * down, up)
        total = resampled[row]
        for tap in range(taps):
            weight = phases[phase, tap]
            values = padded[oldest + tap]
            for channel in range(width):
                total[channel] += weight * values[channel]
    return resampled


def anti_alias_taps(up: int, down: int) -> Floats:
    """The Kaiser-windowed low-pass that `scipy.signal.resample_poly` uses."""
    wider = max(up, down)
    steps = np.arange(-_HALF_LENGTH * wider, _HALF_LENGTH * wider + 1)
    taps = np.sinc(steps / wider) * np.kaiser(len(steps), 5.0)
    return as_floats(up * taps / taps.sum())


@lru_cache(maxsize=32)
def _phases(up: int, down: int) -> Floats:
    taps = anti_alias_taps(up, down)
    return as_floats(np.pad(taps, (0, -len(taps) % up)).reshape(-1, up).T[:, ::-1])


class Resampler:
    """Delays the signal by ten samples of the lower rate. Equal rates pass through untouched."""

    def __init__(self, from_hz: float, to_hz: float, width: int) -> None:
        ratio = Fraction(to_hz / from_hz).limit_denominator(_LARGEST_DENOMINATOR)
        self.up, self.down = ratio.numerator, ratio.denominator
        self._phases = np.ones((1, 1)) if ratio == 1 else _phases(self.up, self.down)
        self._history = np.zeros((self._phases.shape[1] - 1, width))
        self._position = 0

    def process(self, samples: Floats) -> Floats:
        if self.up == self.down:
            return samples
        span = len(samples) * self.up
        count = max(0, -((self._position - span) // self.down))
        padded = as_floats(np.concatenate((self._history, samples)))
        resampled = _interpolate(padded, self._phases, self._position, self.down, count)
        self._position += count * self.down - span
        self._history = padded[len(samples) :]
        return resampled
