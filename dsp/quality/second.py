"""The faults that one second of one channel shows by itself."""

import numpy as np

from dsp.arrays import Floats, Integers, as_floats
from dsp.kernels import kernel
from dsp.quality.states import CLIPPED, FLAT, MAINS, NON_FINITE, POP, TOO_LARGE

# An amplifier's own noise spans more than this, even over a brain with no activity.
_FLAT_UV = 0.3
# Twice the span of the largest seizures, near ±1,000 µV, with room for a wrong gain.
_TOO_LARGE_UV = 6000.0
_CLIPPED_SHARE = 0.08
_CLIPPED_SPAN_UV = 100.0
# The notch copes with far more mains than EEG; this much means an electrode that has lost contact.
_MAINS_UV = 300.0
_POP_UV = 150.0
_POP_RATIO = 12.0


@kernel("i8[::1](f8[:, ::1], f8[:, ::1], f8[:, ::1], i8)")
def _judge(raw: Floats, filtered: Floats, mains_waves: Floats, step: int) -> Integers:
    count, width = raw.shape
    states = np.zeros(width, np.int64)
    # Two passes over all channels at once rule out most faults, and so spare most channels the slower ones.
    lowest, highest, totals = np.full(width, np.inf), np.full(width, -np.inf), np.zeros(width)
    for row in range(count):
        for channel in range(width):
            value = raw[row, channel]
            lowest[channel], highest[channel] = min(lowest[channel], value), max(highest[channel], value)
            totals[channel] += value
    earlier, later, any_jump = filtered.reshape(-1), filtered[step:].reshape(-1), 0
    for at in range(len(later)):
        any_jump += abs(later[at] - earlier[at]) > _POP_UV
    for channel in range(width):
        span, total = highest[channel] - lowest[channel], totals[channel]
        if not np.isfinite(total):
            states[channel] = NON_FINITE
            continue
        at_rail = 0
        for row in range(1, count if span > _CLIPPED_SPAN_UV else 0):
            value = raw[row, channel]
            at_rail += value == raw[row - 1, channel] and value in (lowest[channel], highest[channel])
        mains = 0.0
        # A wave's fitted amplitude is never more than the span.
        for wave in range(0, len(mains_waves) if span > _MAINS_UV else 0, 2):
            cosine, sine = 0.0, 0.0
            for row in range(count):
                cosine += (raw[row, channel] - total / count) * mains_waves[wave, row]
                sine += (raw[row, channel] - total / count) * mains_waves[wave + 1, row]
            mains = max(mains, 2 * np.hypot(cosine, sine) / count)
        # A pop is one jump, far steeper than the rest of its second, that does not come straight back as a
        # spike does.
        rise, fall, travel = 0.0, 0.0, 0.0
        for row in range(step, count if any_jump else 0):
            change = filtered[row, channel] - filtered[row - step, channel]
            rise, fall = max(rise, change), max(fall, -change)
            travel += abs(change)
        jump = max(rise, fall)
        if span < _FLAT_UV:
            states[channel] = FLAT
        elif at_rail > _CLIPPED_SHARE * count and span > _CLIPPED_SPAN_UV:
            states[channel] = CLIPPED
        elif span > _TOO_LARGE_UV:
            states[channel] = TOO_LARGE
        elif mains > _MAINS_UV:
            states[channel] = MAINS
        elif jump > _POP_UV and jump > _POP_RATIO * travel / count and jump > 3 * min(rise, fall):
            states[channel] = POP
    return states


class QualityMeter:
    def __init__(self, rate_hz: float) -> None:
        turns = 2 * np.pi * np.arange(int(rate_hz) + 2) / rate_hz
        self._waves = np.array([wave(hz * turns) for hz in (50, 60) for wave in (np.cos, np.sin)])
        self._step = max(1, round(rate_hz / 64))

    def judge(self, raw_uv: Floats, filtered_uv: Floats) -> Integers:
        """For one second before and after the front end: each channel's index into `STATES`."""
        if raw_uv.shape != filtered_uv.shape or len(raw_uv) > self._waves.shape[1]:
            raise ValueError(f"Quality is judged on one second, not on {raw_uv.shape} and {filtered_uv.shape}.")
        return _judge(as_floats(raw_uv), as_floats(filtered_uv), self._waves, self._step)
