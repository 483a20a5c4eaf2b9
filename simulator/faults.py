"""What goes wrong between a baby and a monitor, done on purpose."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from dsp.block import Block
from dsp.channels.names import is_eeg
from dsp.errors import InputError, quoted, suggest

KINDS: dict[str, float | None] = {
    "die": None,  # The outlet closes, and opens again at the end.
    "silent": None,  # It stays open and sends nothing.
    "rate": 200.0,  # It comes back at this rate.
    "channels": 8.0,  # It comes back with only this many channels.
    "twin": None,  # A second device streams under the same name.
    "impostor": None,  # Another device takes the name.
    "clumps": 0.5,  # Samples come this many seconds at a time, all with one stamp.
    "drift": 2.0,  # The true rate is this many percent above the stated one.
    "clock-back": 60.0,  # The stamps jump back by this many seconds.
    "nan": 1.0,  # The channel of this number gives NaN.
    "infinity": 1.0,
    "leads-off": None,  # Every EEG channel is flat.
}
"""Each kind, with the default of its value if it takes one."""

_NUMBER = r"\d{1,9}(?:\.\d{1,9})?"
_FAULT = re.compile(rf"([a-z_-]+)(?:=({_NUMBER}))?(?:@({_NUMBER})(?:\+({_NUMBER}))?)?")
_RANGES = {"rate": (1, 20_000), "channels": (1, 512), "clumps": (0.01, 10), "nan": (1, 512), "infinity": (1, 512)}


@dataclass(frozen=True)
class Fault:
    kind: str
    start_t: float = 0.0
    seconds: float = math.inf
    value: float | None = None


def parse_fault(text: str) -> Fault:
    """`KIND[=VALUE][@START[+SECONDS]]`: `silent@30+5` is five seconds of silence from second 30."""
    if not (match := _FAULT.fullmatch(text.strip().lower())):
        raise InputError(f"{quoted(text)} is not a fault. Write KIND[=VALUE][@START[+SECONDS]], such as silent@30+5.")
    kind, value = match[1].replace("_", "-"), None if match[2] is None else float(match[2])
    if kind not in KINDS:
        raise InputError(f"There is no fault {quoted(kind)}. {suggest(kind, KINDS)}")
    if value is not None and KINDS[kind] is None:
        raise InputError(f'The fault "{kind}" takes no value.')
    lowest, highest = _RANGES.get(kind, (0, math.inf))
    if value is not None and not lowest <= value <= highest:
        raise InputError(f'The fault "{kind}" takes a value from {lowest:g} to {highest:g}, not {value:g}.')
    return Fault(kind, float(match[3] or 0), float(match[4] or math.inf), value)


def in_force(faults: Iterable[Fault], t: float) -> dict[str, float]:
    """The kinds at this time, each with its value."""
    return {
        fault.kind: (KINDS[fault.kind] or 0.0) if fault.value is None else fault.value
        for fault in faults
        if fault.start_t <= t < fault.start_t + fault.seconds
    }


def spoil(block: Block, faults: dict[str, float]) -> Block:
    """The block as the faults that touch its samples leave it."""
    if not faults:
        return block
    samples = block.samples_uv.copy()
    if "leads-off" in faults:
        samples[:, [is_eeg(name) for name in block.channels]] = 0.0
    for kind, value in (("nan", np.nan), ("infinity", np.inf)):
        if kind in faults:
            samples[:, min(int(faults[kind]), samples.shape[1]) - 1] = value
    width = int(faults.get("channels") or len(block.channels))
    block = replace(block, samples_uv=samples[:, :width], channels=block.channels[:width])
    if rate_hz := faults.get("rate"):
        first, stop = (math.ceil(t * rate_hz - 1e-6) for t in (block.start_t, block.end_t))
        nearest = ((np.arange(first, stop) / rate_hz - block.start_t) * block.rate_hz).astype(int)
        picked = block.samples_uv[nearest.clip(0, len(block) - 1)]
        block = replace(block, samples_uv=picked, rate_hz=rate_hz, start_t=first / rate_hz)
    return block
