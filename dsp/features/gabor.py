"""Inner products with the four Gabor functions of Sousa (2019), at 128 Hz."""

import numpy as np

from dsp.arrays import Floats, as_floats
from dsp.kernels import kernel

RATE_HZ = 128.0
# Variance in samples squared, angular frequency in radians a sample, and phase.
SETS = {"A": (20.0, 1.02, 5.0), "B": (5.0, 1.40, 5.0), "C": (15.0, 2.68, 5.0), "D": (10.0, 3.20, 5.0)}

_SECOND = round(RATE_HZ)
_STRIP = 1024


def gabor_function(variance: float, frequency: float, phase: float) -> Floats:
    """Cut at four standard deviations, and scaled to unit energy."""
    reach = int(4 * np.sqrt(variance))
    steps = np.arange(-reach, reach + 1)
    function = np.exp(-(steps**2) / (2 * variance)) * np.cos(frequency * steps + phase)
    return as_floats(function / np.linalg.norm(function))


FUNCTIONS = {name: gabor_function(*parameters) for name, parameters in SETS.items()}


@kernel("f8(f8[::1], i8, f8[::1])")
def _mean_absolute_product(flat: Floats, width: int, taps: Floats) -> float:
    # Flattened, one step in time is `width` places on, so the inner loops are long whatever the channel
    # count. A strip of products stays in the first-level cache while four taps at a time are added to it.
    count = len(flat) - (len(taps) - 1) * width
    products = np.empty(_STRIP)
    total = 0.0
    for start in range(0, count, _STRIP):
        size = min(_STRIP, count - start)
        products[:] = 0.0
        for tap in range(0, len(taps) - 3, 4):
            w0, w1, w2, w3 = taps[tap], taps[tap + 1], taps[tap + 2], taps[tap + 3]
            x0 = flat[start + tap * width :]
            x1, x2, x3 = x0[width:], x0[2 * width :], x0[3 * width :]
            for index in range(size):
                products[index] += w0 * x0[index] + w1 * x1[index] + w2 * x2[index] + w3 * x3[index]
        for tap in range(len(taps) - len(taps) % 4, len(taps)):
            w0 = taps[tap]
            x0 = flat[start + tap * width :]
            for index in range(size):
                products[index] += w0 * x0[index]
        for index in range(size):
            total += abs(products[index])
    return total / count


def gabor_indices(samples: Floats) -> dict[str, float]:
    """For each set, the mean absolute inner product over channels and over every place where it fits whole."""
    if len(samples) < len(FUNCTIONS["A"]) or not samples.shape[1]:
        raise ValueError(f"Gabor indices need {len(FUNCTIONS['A'])} samples of a channel, not {samples.shape}.")
    flat = as_floats(samples).reshape(-1)
    return {name: _mean_absolute_product(flat, samples.shape[1], taps) for name, taps in FUNCTIONS.items()}


class SlidingIndices:
    """`gabor_indices` of a window of whole seconds that moves along a signal, without redoing the overlap."""

    def __init__(self) -> None:
        # For each second but the window's first, each set's mean over the places that end in that second.
        self._means: list[list[float]] = []

    def update(self, samples: Floats, moved_seconds: int | None) -> dict[str, float]:
        """`moved_seconds` is how far the window has moved since the last call, or None for other signal."""
        seconds, rest = divmod(len(samples), _SECOND)
        if rest or not seconds or not samples.shape[1]:
            raise ValueError(f"Sliding indices need whole seconds of a channel, not {samples.shape}.")
        flat, width = as_floats(samples).reshape(-1), samples.shape[1]
        step = _SECOND * width
        means = self._means = [] if moved_seconds is None else self._means[moved_seconds:]
        for second in range(len(means) + 1, seconds):
            start, stop = second * step, (second + 1) * step
            means.append(
                [
                    _mean_absolute_product(flat[start - (len(taps) - 1) * width : stop], width, taps)
                    for taps in FUNCTIONS.values()
                ]
            )
        indices = {}
        for column, (name, taps) in enumerate(FUNCTIONS.items()):
            first = (_SECOND - len(taps) + 1) * _mean_absolute_product(flat[:step], width, taps)
            indices[name] = (first + _SECOND * sum(row[column] for row in means)) / (len(samples) - len(taps) + 1)
        return indices
