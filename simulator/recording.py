"""A signal that can be read from its start, whatever it came from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from dsp.block import Block, Event
from dsp.channels.mapping import Reading

# What the simulator writes as the equipment in the EDF files that it saves.
SYNTHETIC_EQUIPMENT = "cotside-simulator"


@dataclass(frozen=True)
class Recording:
    name: str
    """A file's stem or a scenario's name; never anything from a header."""
    channels: tuple[str, ...]
    rate_hz: float
    seconds: float
    """From the first sample to the end, gaps included. Infinite for a source with no end."""
    blocks: Callable[[], Iterator[Block]]
    """Reads the signal afresh, a bounded piece at a time. The first block starts at 0."""
    events: tuple[Event, ...] = ()
    """A file's annotations are free text, which may name the patient: match them, but never show them."""
    notes: tuple[str, ...] = ()
    """What was assumed or left out, in words for the user."""
    synthetic: bool = False
    """Whether the simulator made it."""
    format: str = ""
    readings: tuple[Reading, ...] = ()
    """How each of a file's channels was understood."""
