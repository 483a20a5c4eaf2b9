"""Named mixtures of background, seizure and artefact, as an amplifier would deliver them."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np
from numpy.random import Generator

from dsp.block import Block, Event
from dsp.channels.montage import MONTAGES, derive
from dsp.errors import InputError, suggest
from dsp.filters.resample import Resampler
from simulator.recording import Recording
from simulator.synthetic import artefacts, backgrounds
from simulator.synthetic.seizures import SeizurePlan, seizure
from simulator.synthetic.sources import CHANNELS, RATE_HZ, Source

Maker = Callable[[Generator], Source]

AMPLIFIERS = {"nicolet": (CHANNELS, 256.0), "neuromap": (MONTAGES["neuromap"], 128.0)}
BACKGROUNDS: dict[str, Maker] = {
    "continuous": backgrounds.continuous,
    "discontinuous": backgrounds.discontinuous,
    "burst-suppression": backgrounds.burst_suppression,
    "low-voltage": backgrounds.low_voltage,
    "flat": backgrounds.flat,
    "hypsarrhythmia": backgrounds.hypsarrhythmia,
}
ARTEFACTS: dict[str, Maker] = {
    "respiration": artefacts.respiration,
    "sweat": artefacts.sweat,
    "patting": artefacts.patting,
    "ecg": artefacts.ecg,
    "muscle": artefacts.muscle,
    "mains": artefacts.mains,
    "loose-electrode": artefacts.loose_electrode,
}
SEIZURES = {
    "seizure": SeizurePlan("spikes", 20, 60, "C3", 180, 2.2, 1.3, 0.32, 0.45),
    "spike-seizure": SeizurePlan("spikes", 20, 60, "C4", 150, 1.8, 1.2),
    "harmonic-seizure": SeizurePlan("harmonic", 20, 60, "C3", 150, 2.0, 1.1),
    "evolving-seizure": SeizurePlan("harmonic", 20, 90, "C4", 200, 3.5, 1.0, 0.28, 0.8),
    "brief-seizure": SeizurePlan("spikes", 20, 15, "C3", 180, 2.2, 1.7, 0.35, 0.35),
    "status-epilepticus": SeizurePlan("spikes", 20, 2400, "C3", 180, 2.0, 1.2, 0.32, 0.5),
}
SCENARIOS = (*BACKGROUNDS, *SEIZURES, *ARTEFACTS)
DEFAULT_SECONDS = 600.0
_REPEAT_SECONDS = 300.0


def _plans(plan: SeizurePlan) -> Iterator[SeizurePlan]:
    """A seizure comes back at the next multiple of five minutes after its end."""
    period = _REPEAT_SECONDS * math.ceil((plan.onset_t + plan.seconds) / _REPEAT_SECONDS)
    return (replace(plan, onset_t=plan.onset_t + turn * period) for turn in count())


def _recurring(random: Generator, first: SeizurePlan) -> Source:
    plans = _plans(first)
    plan = next(plans)
    current = seizure(random, plan)

    def source(t: np.ndarray) -> np.ndarray:
        nonlocal plan, current
        if t[0] > plan.onset_t + plan.seconds:
            plan = next(plans)
            current = seizure(random, plan)
        return current(t)

    return source


def render(sources: Sequence[Source], seconds: float, amplifier: str = "nicolet") -> Iterator[Block]:
    """The sum of the sources, a second at a time, in an amplifier's channels and at its rate."""
    channels, rate_hz = AMPLIFIERS[amplifier]
    derivation, resampler = derive(CHANNELS, channels), Resampler(RATE_HZ, rate_hz, len(channels))
    for second in count():
        wanted = round(min(1.0, seconds - second) * rate_hz)
        if wanted <= 0:
            return
        t = second + np.arange(RATE_HZ) / RATE_HZ
        samples = resampler.process(derivation.apply(np.sum([source(t) for source in sources], axis=0)))
        yield Block(samples[:wanted], channels, rate_hz, float(second))


def _blocks(parts: Sequence[str], seconds: float, seed: int, amplifier: str) -> Iterator[Block]:
    makers = [
        partial(_recurring, first=SEIZURES[part]) if part in SEIZURES else (BACKGROUNDS | ARTEFACTS)[part]
        for part in parts
    ]
    if not BACKGROUNDS.keys() & parts:
        makers.append(backgrounds.continuous)
    if "ecg" not in parts:
        makers.append(artefacts.heartbeat)
    if "respiration" not in parts:
        makers.append(artefacts.breathing)
    randoms = np.random.default_rng(seed).spawn(len(makers))
    return render([make(random) for make, random in zip(makers, randoms, strict=True)], seconds, amplifier)


def _events(part: str, seconds: float) -> Iterator[Event]:
    if part not in SEIZURES:
        yield Event(0.0, seconds, part)
        return
    for plan in _plans(SEIZURES[part]):
        if plan.onset_t >= seconds:
            return
        yield Event(plan.onset_t, min(plan.seconds, seconds - plan.onset_t), "seizure", (plan.focus,))


def scenario(name: str, seconds: float = DEFAULT_SECONDS, seed: int = 0, amplifier: str = "nicolet") -> Recording:
    """One of `SCENARIOS`, or several joined by `+`. The background is continuous unless one is named.

    `seconds` may be infinite; the events then cover the first day.
    """
    parts = name.strip().lower().replace("_", "-").split("+")
    for part in parts:
        if part not in SCENARIOS:
            raise InputError(f'There is no scenario "{part}". {suggest(part, SCENARIOS)}')
    if amplifier not in AMPLIFIERS:
        raise InputError(f'There is no amplifier "{amplifier}". {suggest(amplifier, AMPLIFIERS)}')
    if not seconds >= 1 or seed < 0:
        raise InputError(f"A scenario needs 1 second or more and a seed of 0 or more, not {seconds:g} and {seed}.")
    listed = seconds if math.isfinite(seconds) else 86_400.0
    events = sorted((event for part in parts for event in _events(part, listed)), key=lambda e: e.onset_t)
    channels, rate_hz = AMPLIFIERS[amplifier]
    blocks = partial(_blocks, parts, seconds, seed, amplifier)
    return Recording("+".join(parts), channels, rate_hz, seconds, blocks, tuple(events), synthetic=True)
