"""What the synthetic sources share: the scalp, noise and slow wander."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import signal

from dsp.arrays import Floats, as_floats
from dsp.channels.head import POSITIONS, TEN_TWENTY
from dsp.channels.names import AUXILIARY

RATE_HZ = 256
CHANNELS = (*TEN_TWENTY, *AUXILIARY)
ELECTRODES = len(TEN_TWENTY)
PLACES = np.array(list(POSITIONS.values()))

Source = Callable[[Floats], Floats]
"""Gives (samples, CHANNELS) in µV for the times asked. Call it with consecutive stretches at RATE_HZ."""


def field(centre: Floats, spread: float) -> Floats:
    """How strongly each electrode sees a source: 1 at the nearest, falling off with distance."""
    strength = np.exp(-np.sum((PLACES - centre) ** 2, axis=1) / (2 * spread**2))
    return as_floats(strength / strength.max())


def on_scalp(samples: Floats) -> Floats:
    """Widens (samples, electrodes) to all channels."""
    widened = np.zeros((len(samples), len(CHANNELS)))
    widened[:, :ELECTRODES] = samples
    return widened


def log_uniform(random: Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def ramp(t: Floats, start: float, stop: float, edge_seconds: float) -> Floats:
    """1 between two times, with smooth edges just inside them."""
    inside = np.clip(np.minimum(t - start, stop - t) / edge_seconds, 0, 1)
    return as_floats(inside * inside * (3 - 2 * inside))


class Wander:
    """A smooth random function of time with unit variance, which changes over about `seconds`."""

    def __init__(self, random: Generator, seconds: float) -> None:
        self._speeds = np.exp(random.uniform(-1, 1, 8)) * np.pi / seconds
        self._phases = random.uniform(0, 2 * np.pi, 8)

    def __call__(self, t: Floats) -> Floats:
        return as_floats(np.sin(np.outer(t, self._speeds) + self._phases).sum(axis=1) / 2)

    def integral(self, t: Floats) -> Floats:
        return as_floats(-(np.cos(np.outer(t, self._speeds) + self._phases) / self._speeds).sum(axis=1) / 2)


class Noise:
    """Gaussian noise of unit variance in a band, falling as 1/f in amplitude above `knee_hz` if given."""

    def __init__(
        self, random: Generator, width: int, low_hz: float, high_hz: float, knee_hz: float | None = None
    ) -> None:
        self._random = random.spawn(1)[0]
        self._sections = signal.butter(2, [low_hz, high_hz], "bandpass", fs=RATE_HZ, output="sos")
        if knee_hz:
            self._sections = np.vstack([self._sections, signal.butter(1, knee_hz, fs=RATE_HZ, output="sos")])
        self._gain = 1 / np.linalg.norm(signal.sosfilt(self._sections, signal.unit_impulse(30 * RATE_HZ)))
        self._state = np.zeros((len(self._sections), 2, width))
        self(4 * RATE_HZ)

    def __call__(self, count: int) -> Floats:
        white = self._random.standard_normal((count, self._state.shape[2]))
        shaped, self._state = signal.sosfilt(self._sections, white, axis=0, zi=self._state)
        return as_floats(shaped * self._gain)


class Episodes:
    """A gate that opens and closes for random lengths of time. It starts closed."""

    def __init__(
        self,
        random: Generator,
        on_seconds: tuple[float, float],
        off_seconds: tuple[float, float],
        edge: float,
    ) -> None:
        self._random = random.spawn(1)[0]
        self._on_seconds, self._off_seconds, self._edge = on_seconds, off_seconds, edge
        self._start = self._random.uniform(0, off_seconds[0])
        self._stop = self._start + self._random.uniform(*on_seconds)

    def __call__(self, t: Floats) -> Floats:
        gate = ramp(t, self._start, self._stop, self._edge)
        while self._stop < t[-1]:
            self._start = self._stop + self._random.uniform(*self._off_seconds)
            self._stop = self._start + self._random.uniform(*self._on_seconds)
            gate += ramp(t, self._start, self._stop, self._edge)
        return gate


class Transients:
    """Short waveforms at random times, a mean of `seconds` apart, each made by `make(random)`."""

    def __init__(self, random: Generator, seconds: float, make: Callable[[Generator], Floats]) -> None:
        self._random, self._seconds, self._make = random.spawn(1)[0], seconds, make
        self._next = round(self._random.exponential(seconds) * RATE_HZ)
        self._pending = np.zeros((0, ELECTRODES))

    def __call__(self, count: int) -> Floats:
        while self._next < count:
            shape = self._make(self._random)
            self._extend(self._next + len(shape))
            self._pending[self._next : self._next + len(shape)] += shape
            self._next += 1 + round(self._random.exponential(self._seconds) * RATE_HZ)
        self._extend(count)
        due, self._pending = self._pending[:count], self._pending[count:]
        self._next -= count
        return due

    def _extend(self, length: int) -> None:
        self._pending = np.pad(self._pending, ((0, max(0, length - len(self._pending))), (0, 0)))
