"""Pulls one bed's samples from LSL, in a thread, and finds the stream again when it is lost."""

import logging
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from dsp.block import Block
from dsp.channels.mapping import map_channels
from dsp.errors import InputError
from simulator.lsl import load_lsl
from streamer.lsl.discovery import WIDEN_ADVICE, find_streams, labels_and_units
from streamer.settings import BedSettings

log = logging.getLogger(__name__)

_GAP_SECONDS = 0.5


class Inlet(threading.Thread):
    def __init__(self, settings: BedSettings, deliver: Callable[[Block], None]) -> None:
        super().__init__(name=f"inlet {settings.id}", daemon=True)
        self._settings, self._deliver = settings, deliver
        self.stopping = threading.Event()
        self._origin: float | None = None
        self._end_t = 0.0
        self._said = ""

    def run(self) -> None:
        lsl, name = load_lsl(), self._settings.stream
        while not self.stopping.is_set():
            matches = [info for info in find_streams() if info.name == name]
            if not matches:
                self._say(f'waiting for the stream "{name}". {WIDEN_ADVICE}')
            elif len(matches) > 1:
                self._say(f'{len(matches)} streams are named "{name}"; taking none.')
            else:
                try:
                    self._pull(lsl.StreamInlet(matches[0].info, recover=False, as_numpy=True))
                except InputError as error:
                    self._say(str(error))
                except (lsl.util.LostError, lsl.util.TimeoutError):
                    self._say(f'lost the stream "{name}".')

    def _pull(self, inlet: Any) -> None:
        info = inlet.info(2.0)
        rate_hz, source = info.nominal_srate(), f'stream "{info.name()}"'
        mapping = map_channels(source, *labels_and_units(info), rate_hz, self._settings.overrides)
        self._say(f"reading {source}: {len(mapping.channels)} channels at {rate_hz:g} Hz.")
        continuous = False
        while not self.stopping.is_set():
            samples, stamps = inlet.pull_chunk(0.2, 4096, min_samples=1)
            if not len(stamps):
                continue
            breaks = np.flatnonzero(np.abs(np.diff(stamps)) > _GAP_SECONDS) + 1
            for part, times in zip(np.split(samples, breaks), np.split(stamps, breaks), strict=True):
                if self._origin is None or times[0] - self._origin < self._end_t - _GAP_SECONDS:
                    self._origin, continuous = times[0] - self._end_t, False
                start_t = float(times[0] - self._origin)
                continuous = continuous and start_t - self._end_t < _GAP_SECONDS
                block = Block(mapping.to_microvolts(part), mapping.channels, rate_hz, start_t, continuous)
                self._end_t, continuous = block.end_t, True
                self._deliver(block)

    def _say(self, text: str) -> None:
        if text != self._said:
            self._said = text
            log.info("%s: %s", self._settings.id, text)
