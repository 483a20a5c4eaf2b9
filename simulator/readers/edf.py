"""Reads EDF files."""

from collections.abc import Iterator
from pathlib import Path

import edfio
import numpy as np

from dsp.block import Block, Event
from dsp.channels.mapping import Overrides, map_channels
from dsp.errors import InputError
from simulator.recording import Recording

_PIECE_SECONDS = 60


def read_edf(path: Path, overrides: Overrides) -> Recording:
    try:
        edf = edfio.read_edf(path, lazy_load_data=True)
    except (OSError, ValueError, IndexError, ZeroDivisionError) as error:
        raise InputError(f"{path} cannot be read as EDF: {error}") from None
    rate_hz = max(signal.sampling_frequency for signal in edf.signals)
    signals = [signal for signal in edf.signals if signal.sampling_frequency == rate_hz]
    labels, units = [each.label for each in signals], [each.physical_dimension for each in signals]
    mapping = map_channels(str(path), labels, units, rate_hz, overrides)

    def blocks() -> Iterator[Block]:
        for start in np.arange(0, edf.duration, _PIECE_SECONDS).tolist():
            stop = min(start + _PIECE_SECONDS, edf.duration)
            samples = np.column_stack([signal.get_data_slice(start, stop) for signal in signals])
            yield Block(mapping.to_microvolts(samples), mapping.channels, rate_hz, start)

    events = tuple(Event(each.onset, each.duration or 0.0, each.text) for each in edf.annotations)
    return Recording(path.stem, mapping.channels, rate_hz, edf.duration, blocks, events, mapping.notes)
