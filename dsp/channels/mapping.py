"""Settles a source's labels and units, once, at the border."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Floats, Integers
from dsp.channels.names import channel_name, is_eeg
from dsp.errors import InputError

_MICROVOLTS_IN = {"": 1.0, "uv": 1.0, "µv": 1.0, "microvolts": 1.0, "mv": 1e3, "v": 1e6, "volts": 1e6}


@dataclass(frozen=True)
class Overrides:
    """What the user says of a source, over what the source says of itself."""

    channels: tuple[str, ...] | None = None
    """One label for each of the source's channels, in order."""
    unit: str | None = None
    gain: float = 1.0


@dataclass(frozen=True)
class ChannelMap:
    """Which of a source's columns are kept, under which names, and their factors to microvolts."""

    channels: tuple[str, ...]
    columns: Integers
    factors: Floats
    notes: tuple[str, ...]
    """What was assumed, in words for the user."""

    def to_microvolts(self, samples: NDArray[Any]) -> Floats:
        """The kept columns of (samples, all channels), in any numeric format."""
        scaled: Floats = np.multiply(samples.take(self.columns, axis=1), self.factors, dtype=np.float64)
        return scaled


def map_channels(
    source: str, labels: Sequence[str], units: Sequence[str], rate_hz: float, overrides: Overrides
) -> ChannelMap:
    """Understands a source's channels, or says why not. `source` names it in messages: `stream "amp-3"`."""
    if overrides.channels is not None:
        if len(overrides.channels) != len(labels):
            raise InputError(f"{source} has {len(labels)} channels, but `channels` lists {len(overrides.channels)}.")
        labels = overrides.channels
    kept: dict[str, tuple[int, float]] = {}
    for column, (label, unit) in enumerate(zip(labels, units, strict=True)):
        name = channel_name(label)
        if name is None or name in kept:
            continue
        unit = overrides.unit or unit
        factor = _MICROVOLTS_IN.get(unit.strip().lower())
        if factor is None and is_eeg(name):
            raise InputError(f'{source} gives {name} in "{unit}", which is not a voltage. Set `unit`.')
        kept[name] = (column, (factor or 1.0) * overrides.gain)
    if not any(map(is_eeg, kept)):
        raise InputError(
            f"{source} has no 10-20 channel labels, so no montage can be formed.\n"
            "Set labels in the amplifier's connector, or list them under `channels` for this bed."
        )
    if not 100 <= rate_hz <= 4096:
        raise InputError(f"{source} is sampled at {rate_hz:g} Hz; Cotside needs 100 to 4,096 Hz.")
    unstated = not overrides.unit and any(not units[column].strip() for column, _ in kept.values())
    return ChannelMap(
        channels=tuple(kept),
        columns=np.array([column for column, _ in kept.values()]),
        factors=np.array([factor for _, factor in kept.values()]),
        notes=(f"{source} gives no unit; microvolts assumed.",) if unstated else (),
    )
