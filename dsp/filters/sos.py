"""A cascade of second-order sections, run across all channels at once."""

import numpy as np

from dsp.arrays import Floats, as_floats
from dsp.kernels import kernel

# Ten volts. No amplifier means such a value, and it would ring in a filter for many seconds.
_LARGEST_UV = 1e7


@kernel("void(f8[:, ::1], f8[:, ::1], f8[:, ::1])")
def _run(sections: Floats, state: Floats, samples: Floats) -> None:
    """Filters in place. A section's row is b0 b1 b2, 1 a1 a2, and its two states at rest under an input of 1."""
    width = samples.shape[1]
    last = len(state) - 1  # This row is 1 for a channel that must start afresh.
    for row in range(len(samples)):
        trouble = 0
        for channel in range(width):
            trouble += (state[last, channel] != 0) | (not abs(samples[row, channel]) < _LARGEST_UV)
        if trouble:
            for channel in range(width):
                usable = abs(samples[row, channel]) < _LARGEST_UV
                if not usable:
                    samples[row, channel] = 0.0
                if not usable or state[last, channel] != 0:
                    for section in range(len(sections)):
                        state[2 * section, channel] = sections[section, 6] * samples[row, channel]
                        state[2 * section + 1, channel] = sections[section, 7] * samples[row, channel]
                    state[last, channel] = 0.0 if usable else 1.0
        values = samples[row]
        for section in range(len(sections)):
            b0, b1, b2 = sections[section, 0], sections[section, 1], sections[section, 2]
            a1, a2 = sections[section, 4], sections[section, 5]
            first, second = state[2 * section], state[2 * section + 1]
            for channel in range(width):
                value = values[channel]
                result = b0 * value + first[channel]
                first[channel] = b1 * value - a1 * result + second[channel]
                second[channel] = b2 * value - a2 * result
                values[channel] = result


def _resting_states(sections: Floats) -> Floats:
    states = np.empty((len(sections), 2))
    level = 1.0
    for index, (b0, b1, b2, _, a1, a2) in enumerate(sections):
        output = level * (b0 + b1 + b2) / (1 + a1 + a2)
        states[index] = output - b0 * level, b2 * level - a2 * output
        level = output
    return states


class SosFilter:
    """Starts as if the first sample had always been there, so that an offset does not ring.

    A sample that is not a number gives 0, and its channel starts afresh at the next good one.
    """

    def __init__(self, sections: Floats, width: int) -> None:
        """`sections` is in SciPy's `sos` form, and `width` is the number of channels."""
        self._sections = as_floats(np.hstack([sections, _resting_states(sections)]))
        self._width = width
        self._state = np.zeros((2 * len(sections) + 1, width))
        self._state[-1] = 1.0

    def process(self, samples: Floats) -> Floats:
        filtered = samples.astype(np.float64, "C")
        if filtered.shape[1] != self._width:
            raise ValueError(f"This filter takes {self._width} channels, not {filtered.shape[1]}.")
        _run(self._sections, self._state, filtered)
        return filtered
