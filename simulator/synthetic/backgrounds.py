"""The EEG between seizures."""

import numpy as np
from numpy.random import Generator

from dsp.arrays import Floats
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

_AMPLIFIER_NOISE_UV = 0.25


def _activity(random: Generator, knee_hz: float = 1.0) -> Source:
    """Delta-rich noise of unit variance, shared a little between neighbouring electrodes."""
    noise = Noise(random, ELECTRODES, 0.4, 25, knee_hz)
    mixing = np.array([field(place, 0.3) for place in PLACES])
    mixing /= np.linalg.norm(mixing, axis=0)
    return lambda t: noise(len(t)) @ mixing


def _patterned(random: Generator, quiet_uv: float, burst_uv: float = 0, bursts: Episodes | None = None) -> Source:
    activity, wander, hiss = _activity(random), Wander(random, 15), Noise(random, ELECTRODES, 0.5, 100)

    def source(t: Floats) -> Floats:
        level = (quiet_uv + (burst_uv * bursts(t) if bursts else 0)) * np.exp(0.12 * wander(t))
        return on_scalp(activity(t) * level[:, np.newaxis] + _AMPLIFIER_NOISE_UV * hiss(len(t)))

    return source


def continuous(random: Generator) -> Source:
    return _patterned(random, random.uniform(13, 17))


def discontinuous(random: Generator) -> Source:
    return _patterned(random, 2.8, random.uniform(18, 24), Episodes(random, (2.5, 5), (5, 10), 0.6))


def burst_suppression(random: Generator) -> Source:
    return _patterned(random, 0.6, random.uniform(35, 50), Episodes(random, (1, 2.5), (10, 25), 0.3))


def low_voltage(random: Generator) -> Source:
    return _patterned(random, 5.0)


def flat(random: Generator) -> Source:
    return _patterned(random, 0.7)


def _spike_and_wave(random: Generator) -> Floats:
    t = np.arange(0.7 * RATE_HZ) / RATE_HZ - 0.1
    spike = -np.exp(-0.5 * (t / random.uniform(0.011, 0.02)) ** 2) + 0.35 * np.exp(-0.5 * ((t - 0.05) / 0.02) ** 2)
    wave = -0.6 * np.exp(-0.5 * ((t - 0.25) / 0.08) ** 2)
    focus = field(PLACES[random.integers(ELECTRODES)], random.uniform(0.25, 0.4))
    return np.outer((spike + wave) * random.uniform(200, 450), focus)


def hypsarrhythmia(random: Generator) -> Source:
    """Chaotic slow waves of several hundred microvolts, with spikes from many foci."""
    activity, spikes = _activity(random, 1.5), Transients(random, 0.35, _spike_and_wave)
    level = random.uniform(80, 105)
    return lambda t: on_scalp(level * activity(t) + spikes(len(t)))
