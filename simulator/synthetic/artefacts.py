"""Signals from outside the brain that are taken for seizures."""

import numpy as np
from numpy.random import Generator

from dsp.arrays import Floats, as_floats
from dsp.channels.head import TEN_TWENTY
from simulator.synthetic.sources import (
    ELECTRODES,
    PLACES,
    RATE_HZ,
    Episodes,
    Noise,
    Source,
    Transients,
    Wander,
    field,
    on_scalp,
)

_ECG, _RESPIRATION = ELECTRODES, ELECTRODES + 1
# The electrodes that a baby lies on.
_RESTING = [TEN_TWENTY.index(name) for name in ("O1", "O2", "T3", "T4", "T5", "T6")]


def _bump(t: Floats, centre: float, width: float) -> Floats:
    return as_floats(np.exp(-0.5 * ((t - centre) / width) ** 2))


def _contacts(random: Generator, count: int) -> Floats:
    """Movement shows at single electrodes, each with a sign and size of its own, and has no smooth field."""
    strength = np.zeros(ELECTRODES)
    chosen = random.choice(_RESTING, count, replace=False)
    strength[chosen] = random.choice([-1, 1], count) * np.r_[1, random.uniform(0.3, 1, count - 1)]
    return strength


def heartbeat(random: Generator, scalp_uv: float = 0.0) -> Source:
    """The ECG channel, and its QRS complex across the scalp if `scalp_uv` is given."""
    rate_hz, waver, angle = random.uniform(1.8, 2.8), Wander(random, 6), random.normal(0, 0.6)
    width = random.uniform(0.006, 0.01)
    gradient = PLACES @ np.array([np.cos(angle), np.sin(angle)]) + random.normal(0, 0.15, ELECTRODES)

    def source(t: Floats) -> Floats:
        since = (rate_hz * (t + 0.025 * waver.integral(t))) % 1 / rate_hz
        beat = _bump(since, 0.1, width) - 0.4 * _bump(since, 0.1 + 2.4 * width, width)
        beat += 0.06 * _bump(since, 0.04, 0.012) + 0.12 * _bump(since, 0.25, 0.03)
        samples = on_scalp(scalp_uv * np.outer(beat, gradient))
        samples[:, _ECG] = 700 * beat
        return samples

    return source


def breathing(random: Generator, scalp_uv: float = 0.0) -> Source:
    """The respiration channel, and the head rocking on its electrodes if `scalp_uv` is given."""
    rate_hz, waver, depth = random.uniform(0.55, 1.05), Wander(random, 3), Wander(random, 4)
    contacts, lag = _contacts(random, int(random.integers(1, 4))), random.uniform(0, 2 * np.pi)

    def source(t: Floats) -> Floats:
        turn, size = 2 * np.pi * rate_hz * (t + 0.07 * waver.integral(t)), np.exp(0.2 * depth(t))
        rocking = size * (np.sin(turn + lag) + 0.15 * np.sin(2 * (turn + lag)))
        samples = on_scalp(scalp_uv * np.outer(rocking, contacts))
        samples[:, _RESPIRATION] = 300 * size * (np.sin(turn) + 0.2 * np.sin(2 * turn + 1))
        return samples

    return source


def respiration(random: Generator) -> Source:
    return breathing(random, random.uniform(25, 60))


def ecg(random: Generator) -> Source:
    return heartbeat(random, random.uniform(40, 100))


def sweat(random: Generator) -> Source:
    """Large drifts under 0.5 Hz, strongest on the forehead."""
    drift = Noise(random, ELECTRODES, 0.05, 0.35)
    strength = random.uniform(120, 300) * field(np.array([0.0, 0.9]), 0.6)
    return lambda t: on_scalp(drift(len(t)) * strength)


def patting(random: Generator) -> Source:
    """Bouts of jolts from a carer's hand, each a damped swing, which shake the body's leads too."""
    bouts, rate_hz = Episodes(random, (10, 40), (10, 30), 1.0), random.uniform(1.3, 3.0)
    waver, force = Wander(random, 1.0), Wander(random, 0.6)
    swing_hz, size = random.uniform(4, 8), random.uniform(60, 150)
    strength = _contacts(random, 4) + random.normal(0, 0.25, ELECTRODES)

    def source(t: Floats) -> Floats:
        since = (rate_hz * (t + 0.07 * waver.integral(t))) % 1 / rate_hz
        jolts = np.exp(-since / 0.09) * np.sin(2 * np.pi * swing_hz * since)
        jolts *= size * bouts(t) * np.exp(0.25 * force(t))
        samples = on_scalp(np.outer(jolts, strength))
        samples[:, _ECG], samples[:, _RESPIRATION] = jolts, 2 * jolts
        return samples

    return source


def muscle(random: Generator) -> Source:
    """Bouts of broad, fast noise over the temples and the forehead."""
    bouts, tone = Episodes(random, (3, 25), (1, 6), 0.3), Wander(random, 0.7)
    noise = Noise(random, ELECTRODES, 22, 100)
    rim = np.maximum(field(np.array([-1.0, 0.3]), 0.55), field(np.array([1.0, 0.3]), 0.55))
    strength = random.uniform(30, 70) * rim
    return lambda t: on_scalp(noise(len(t)) * np.outer(bouts(t) * np.exp(0.35 * tone(t)), strength))


def mains(random: Generator) -> Source:
    """Hum on every electrode, and a great deal on two."""
    frequency_hz, drift = random.choice([50.0, 60.0]), Wander(random, 20)
    strength = random.uniform(5, 60, ELECTRODES)
    strength[random.choice(ELECTRODES, 2, replace=False)] = random.uniform(400, 900, 2)

    def source(t: Floats) -> Floats:
        turn = 2 * np.pi * (frequency_hz * t + 0.02 * drift.integral(t))
        return on_scalp(np.outer(np.sin(turn) + 0.04 * np.sin(2 * turn), strength))

    return source


def loose_electrode(random: Generator) -> Source:
    """One electrode that pops, drifts and hums."""
    loose = np.eye(ELECTRODES)[random.integers(ELECTRODES)]
    drift, hum = Noise(random, 1, 0.1, 1.5), Episodes(random, (5, 20), (10, 30), 0.5)

    def pop(random: Generator) -> Floats:
        decay = np.exp(-np.arange(3 * RATE_HZ) / RATE_HZ / random.uniform(0.1, 0.5))
        return np.outer(random.choice([-1, 1]) * random.uniform(250, 1200) * decay, loose)

    pops = Transients(random, random.uniform(1.5, 4), pop)

    def source(t: Floats) -> Floats:
        steady = 30 * drift(len(t))[:, 0] + 500 * hum(t) * np.sin(2 * np.pi * 50 * t)
        return on_scalp(pops(len(t)) + np.outer(steady, loose))

    return source
