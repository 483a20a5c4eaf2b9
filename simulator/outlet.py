"""Plays a recording as an LSL stream."""

import asyncio
import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dsp.block import Block
from dsp.channels.names import is_eeg
from dsp.errors import InputError
from simulator.lsl import load_lsl
from simulator.recording import Recording

_CHUNKS_A_SECOND = 32
# liblsl drops what an inlet has not yet pulled when the outlet closes.
_LINGER_SECONDS = 1.5


class Outlet:
    """An LSL outlet with labels and units, whose stamps follow the signal's own clock at any speed."""

    def __init__(self, name: str, channels: tuple[str, ...], rate_hz: float, source_id: str | None = None) -> None:
        if not name.strip():
            raise InputError("A stream needs a name.")
        self._lsl = load_lsl()
        # Doubles, so that a replayed file gives exactly the numbers that the file does.
        info = self._lsl.StreamInfo(name, "EEG", len(channels), rate_hz, "double64", source_id or f"cotside-{name}")
        listing = info.desc().append_child("channels")
        for channel in channels:
            entry = listing.append_child("channel")
            entry.append_child_value("label", channel)
            entry.append_child_value("unit", "microvolts")
            entry.append_child_value("type", "EEG" if is_eeg(channel) else channel)
        self._outlet = self._lsl.StreamOutlet(info, max_buffered=3600)
        self._origin: float | None = None

    def __enter__(self) -> "Outlet":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._outlet = None

    @property
    def has_listener(self) -> bool:
        return bool(self._outlet.have_consumers())

    def push(self, block: Block) -> None:
        if self._origin is None:
            self._origin = self._lsl.local_clock() - block.start_t
        stamps = self._origin + block.start_t + np.arange(len(block)) / block.rate_hz
        self._outlet.push_chunk(np.ascontiguousarray(block.samples_uv), stamps.tolist())


def looped(recording: Recording) -> Recording:
    """The recording over and over, with the clock running on."""

    def blocks() -> Iterator[Block]:
        offset = 0.0
        while True:
            for block in recording.blocks():
                yield replace(block, start_t=block.start_t + offset)
            offset += recording.seconds

    return replace(recording, blocks=blocks, seconds=math.inf)


async def play(recording: Recording, name: str, speed: float = 1.0, wait: bool = False) -> None:
    """Streams to the recording's end. With `wait`, the first sample is held until someone listens."""
    if not 0 < speed < math.inf:
        raise InputError(f"The speed must be above 0, not {speed:g}.")
    with Outlet(name, recording.channels, recording.rate_hz) as outlet:
        while wait and not outlet.has_listener:  # noqa: ASYNC110 (liblsl has nothing to await)
            await asyncio.sleep(0.02)
        started = time.monotonic()
        size = max(1, round(recording.rate_hz * min(speed, 256) / _CHUNKS_A_SECOND))
        for block in recording.blocks():
            for chunk in block.split(size):
                await asyncio.sleep(max(0.0, started + chunk.end_t / speed - time.monotonic()))
                outlet.push(chunk)
        await asyncio.sleep(_LINGER_SECONDS)
