"""Labelled signal, and its measurement by the live code."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dsp.arrays import Floats
from dsp.block import Block, Event
from models.method import Measurement, Method, MethodUnavailableError
from models.pipeline import Pipeline


@dataclass(frozen=True)
class Clip:
    """One recording of one person."""

    name: str
    person: str
    blocks: Callable[[], Iterable[Block]]
    """Reads the signal afresh. It can be pickled, for other processes."""
    seconds: float
    events: tuple[Event, ...] = ()
    data_set: str = ""
    attributes: Mapping[str, str] = field(default_factory=dict)
    """The person's row of the participants table."""
    synthetic: bool = False
    marked: bool = True
    """Whether its events are known, so that the time between them is known to have none."""

    def stretches(self, label: str) -> list[tuple[float, float]]:
        """The start and end of the events of this label, in order, with those that touch joined."""
        joined: list[tuple[float, float]] = []
        for start, end in sorted((e.onset_t, e.end_t) for e in self.events if e.label == label and e.seconds > 0):
            if joined and start <= joined[-1][1]:
                joined[-1] = (joined[-1][0], max(end, joined[-1][1]))
            else:
                joined.append((start, end))
        return joined

    def shares_labelled(self, label: str, end_t: Floats, seconds: float) -> Floats:
        """How much of the `seconds` before each end, back to the clip's start, lies within events of this label."""
        start_t = np.maximum(end_t - seconds, 0.0)
        covered = np.zeros(len(end_t))
        for onset, end in self.stretches(label):
            covered += np.maximum(0.0, np.minimum(end_t, end) - np.maximum(start_t, onset))
        return covered / (end_t - start_t)


def measure_clip(clip: Clip, method: Method[Any]) -> list[tuple[float, Measurement | None]]:
    """Each window's end and measurement. Give every clip a new `method`: one serves one patient."""
    pipeline = Pipeline([method])
    measured = [
        (tick.t, method.measure(window))
        for block in clip.blocks()
        for tick in pipeline.feed(block)
        for _, window in tick.windows
    ]
    if pipeline.unavailable:
        raise MethodUnavailableError(f"{clip.name}: {pipeline.unavailable[method.name]}")
    return measured
