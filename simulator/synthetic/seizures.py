"""The two signal models of newborn seizures in Nsugbe (2022): a spike train and a drifting harmonic sum."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.random import Generator

from dsp.arrays import Floats, as_floats
from dsp.channels.head import POSITIONS
from simulator.synthetic.sources import CHANNELS, Source, Wander, field, on_scalp, ramp


@dataclass(frozen=True)
class SeizurePlan:
    shape: Literal["spikes", "harmonic"]
    onset_t: float
    seconds: float
    focus: str
    """The electrode where it is largest."""
    amplitude_uv: float
    """Peak to peak, at the focus."""
    start_hz: float
    end_hz: float
    spread: float = 0.3
    """The reach of its field, where neighbouring electrodes are 0.5 apart."""
    end_spread: float = 0.3
    irregularity: float = 0.04
    """How much the rate wavers from one cycle to the next."""


def _spike_train(random: Generator) -> Source:
    width = random.uniform(0.015, 0.06)
    rebound, wave, lag = random.uniform(0.1, 0.7), random.uniform(-0.6, 0.6), random.uniform(0.12, 0.3)

    def shape(since: Floats) -> Floats:
        spike = -np.exp(-0.5 * (since / width) ** 2)
        spike += rebound * np.exp(-0.5 * ((since - 2.5 * width) / (1.6 * width)) ** 2)
        return as_floats((spike + wave * np.exp(-0.5 * ((since - lag) / (0.45 * lag)) ** 2)) / (1 + rebound / 2))

    return shape


def _harmonic_sum(random: Generator) -> Source:
    orders = np.arange(1, 7)
    weights = random.uniform(0.3, 0.7) ** (orders - 1.0) * random.uniform(0.7, 1.3, 6)
    phases = random.uniform(0, 2 * np.pi) + orders * np.pi / 2 + random.normal(0, 0.5, 6)

    def shape(cycles: Floats) -> Floats:
        return as_floats(np.cos(2 * np.pi * np.outer(cycles, orders) + phases) @ weights)

    span = np.ptp(shape(np.linspace(0, 1, 200)))
    return lambda cycles: shape(cycles) / span


def seizure(random: Generator, plan: SeizurePlan) -> Source:
    """A repeated waveform whose rate, size and field change over its course."""
    shape = (_spike_train if plan.shape == "spikes" else _harmonic_sum)(random)
    waver, swell = Wander(random, 1.5 / plan.start_hz), Wander(random, 4)
    centre = np.array(POSITIONS[plan.focus]) + random.normal(0, 0.06, 2)
    fields = np.array([field(centre, plan.spread), field(centre, plan.end_spread)])
    slope = (plan.end_hz - plan.start_hz) / plan.seconds

    def source(t: Floats) -> Floats:
        gate = ramp(t, plan.onset_t, plan.onset_t + plan.seconds, 1.0)
        if not gate.any():
            return np.zeros((len(t), len(CHANNELS)))
        since = np.clip(t - plan.onset_t, 0, plan.seconds)
        rate_hz = plan.start_hz + slope * since
        cycles = (plan.start_hz + slope * since / 2) * since + plan.irregularity * rate_hz * waver.integral(since)
        if plan.shape == "spikes":
            wave = as_floats(sum(shape((cycles % 1 + back) / rate_hz) for back in (-1, 0, 1, 2)))
        else:
            wave = shape(cycles)
        wave *= plan.amplitude_uv * gate * np.exp(0.15 * swell(since))
        progress = since / plan.seconds
        return on_scalp(np.column_stack([wave * (1 - progress), wave * progress]) @ fields)

    return source
