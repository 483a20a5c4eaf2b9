"""Many amplifiers in one cheap process: each replays signal made beforehand, in real time, 8 samples at a time."""

import heapq
import time
from collections.abc import Sequence
from functools import cache
from multiprocessing.connection import Connection

import numpy as np

from benchmarks.rig.programs import PATIENCE_SECONDS, Child, linger
from dsp.block import Block
from simulator.outlet import Outlet

CHUNK = 8
SIGNAL = "19 electrodes, ECG and respiration at 256 Hz"
_WAIT_SECONDS = 0.05


@cache
def signal() -> Block:
    """Five minutes with a seizure in them."""
    from simulator.synthetic.scenarios import scenario

    recording = scenario("seizure", 300)
    return Block(np.vstack([block.samples_uv for block in recording.blocks()]), recording.channels, 256.0, 0.0)


def piece(whole: Block, start: int, size: int, skip: int = 0) -> Block:
    """Of the signal on a loop that begins `skip` samples in. `size` must divide both."""
    row = (start + skip) % len(whole)
    return Block(whole.samples_uv[row : row + size], whole.channels, whole.rate_hz, start / whole.rate_hz)


def _play(pipe: Connection, whole: Block, phases: dict[str, float], seconds: int, after_listener: bool) -> None:
    names, rate = list(phases), round(whole.rate_hz)
    outlets = [Outlet(name, whole.channels, rate, synthetic=True) for name in names]
    skips = [rate * (len(whole) // rate * index // len(names)) for index in range(len(names))]
    pushed: dict[str, list[float]] = {name: [] for name in names}
    pipe.send("ready")
    deadline = time.monotonic() + PATIENCE_SECONDS
    while after_listener and not all(outlet.has_listener for outlet in outlets):
        if pipe.poll(_WAIT_SECONDS) or time.monotonic() > deadline:
            return
    started = time.monotonic()
    pipe.send("playing")
    due = sorted((started + phases[name], index, 0) for index, name in enumerate(names))
    while due:
        at, index, start = heapq.heappop(due)
        block, stop = piece(whole, start, CHUNK, skips[index]), start + CHUNK
        if (wait := at - time.monotonic()) > 0:
            time.sleep(wait)
        if stop % rate == 0:
            if pipe.poll():  # The parent has gone.
                return
            pushed[names[index]].append(time.monotonic())
        outlets[index].push(block)
        if stop < seconds * rate:
            heapq.heappush(due, (at + CHUNK / rate, index, stop))
    pipe.send((pushed, time.monotonic() - (started + max(phases.values()) + seconds)))
    linger(pipe)


def amplifiers(phases: dict[str, float], seconds: int, after_listener: bool = True) -> Child:
    """`phases` gives each stream's name, and how many seconds after the others' start it starts.

    The child says "playing" when every stream has a listener. At the end it gives, by name, the monotonic time
    just before the push of each second's last sample; and by how many seconds it finished late.
    """
    child = Child(_play, signal(), phases, seconds, after_listener)
    child.receive()
    return child


def staggered(names: Sequence[str]) -> dict[str, float]:
    """Real beds are not in phase, so each starts at a random moment within five seconds."""
    return dict(zip(names, np.random.default_rng(0).uniform(0, 5, len(names)).tolist(), strict=True))
