"""Short, varied mixtures for a detector to learn from: what a seizure is, and what only looks like one."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from dsp.arrays import Floats
from dsp.block import Block
from dsp.channels.head import TEN_TWENTY
from simulator.synthetic import artefacts
from simulator.synthetic.scenarios import ARTEFACTS, BACKGROUNDS
from simulator.synthetic.seizures import SeizurePlan, seizure
from simulator.synthetic.sources import CHANNELS, ELECTRODES, RATE_HZ, log_uniform

SECONDS = 10
_STOCK_SECONDS = 40
# One round of drills. The rhythmic artefacts come most often, as they are the hardest.
_ROUND = (
    *BACKGROUNDS,
    *ARTEFACTS,
    *("hypsarrhythmia", "ecg", "loose-electrode", "loose-electrode", "respiration", "respiration"),
    *("burst-suppression",) * 3,
    *("patting",) * 6,
    *("seizure",) * 9,
)


@dataclass(frozen=True)
class Drill:
    kind: str
    """`seizure`, or the name of a background or an artefact."""
    block: Block


def _seizure(random: Generator, t: Floats, background: Floats) -> Floats:
    rate_hz, spread = log_uniform(random, 0.8, 3.5), random.uniform(0.25, 0.6)
    plan = SeizurePlan(
        "spikes" if random.random() < 0.6 else "harmonic",
        onset_t=t[0] + random.uniform(-10, 4),
        seconds=60,
        focus=str(random.choice(TEN_TWENTY)),
        amplitude_uv=max(background[:, :ELECTRODES].std(), 3.0) * log_uniform(random, 7, 25),
        start_hz=rate_hz,
        end_hz=rate_hz * log_uniform(random, 0.5, 1.2),
        spread=spread,
        end_spread=spread,
        irregularity=random.uniform(0.02, 0.1),
    )
    return seizure(random, plan)(t)


def drills(rounds: int, seed: int) -> Iterator[Drill]:
    """Half of them have no ECG or respiration lead, as many amplifiers don't."""
    random, count = np.random.default_rng(seed), SECONDS * RATE_HZ
    stock: dict[str, Floats] = {}
    for turn in range(rounds):
        if turn % 6 == 0:
            times = np.arange(_STOCK_SECONDS * RATE_HZ) / RATE_HZ
            stock = {name: make(random)(times) for name, make in BACKGROUNDS.items()}
        for kind in _ROUND:
            under = (
                kind if kind in stock else random.choice(["continuous", "continuous", "discontinuous", "low-voltage"])
            )
            start = random.integers(len(stock[under]) - count)
            samples = stock[under][start : start + count] * log_uniform(random, 0.6, 1.6)
            t = random.uniform(10, 30) + np.arange(count) / RATE_HZ
            if kind == "seizure":
                samples += _seizure(random, t, samples)
            elif kind in ARTEFACTS:
                samples += ARTEFACTS[kind](random)(t) * log_uniform(random, 0.7, 1.5)
            width = ELECTRODES if random.random() < 0.5 else len(CHANNELS)
            for name, lead in (("ecg", artefacts.heartbeat), ("respiration", artefacts.breathing)):
                if width > ELECTRODES and kind != name:
                    samples += lead(random)(t)
            yield Drill(kind, Block(samples[:, :width], CHANNELS[:width], float(RATE_HZ), 0.0))
