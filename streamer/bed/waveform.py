"""Packs filtered signal for display."""

import base64

import numpy as np

from dsp.block import Block
from dsp.filters.resample import Resampler
from streamer.payloads import Waveform

_RATE_HZ = 128.0
_SCALE_UV = 0.1


class WaveformPacker:
    def __init__(self) -> None:
        self._resampler: Resampler | None = None

    def pack(self, filtered: Block) -> Waveform:
        if self._resampler is None or not filtered.continuous:
            self._resampler = Resampler(filtered.rate_hz, _RATE_HZ, len(filtered.channels))
        steps = np.rint(self._resampler.process(filtered.samples_uv) / _SCALE_UV)
        return Waveform(
            channels=list(filtered.channels),
            rate=_RATE_HZ,
            scale_uv=_SCALE_UV,
            samples=base64.b64encode(np.minimum(np.maximum(steps, -32767), 32767).astype("<i2").tobytes()).decode(),
            continuous=filtered.continuous,
        )
