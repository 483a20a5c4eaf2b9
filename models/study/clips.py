"""Labelled signal, and its measurement by the live code."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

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

    def share_labelled(self, label: str, start_t: float, end_t: float) -> float:
        """How much of a stretch lies within events of this label."""
        overlaps = (min(end_t, e.end_t) - max(start_t, e.onset_t) for e in self.events if e.label == label)
        return min(1.0, sum(max(0.0, overlap) for overlap in overlaps) / (end_t - start_t))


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
