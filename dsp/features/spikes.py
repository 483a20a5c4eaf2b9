"""What a reader of the EEG checks for hypsarrhythmia: the size of the slow waves, and spikes. At 128 Hz."""

import statistics
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats, Integers, as_floats
from dsp.kernels import kernel

SECOND = 128
# A spike is judged against what lies this near on both sides, so the search runs this far behind the signal.
_SURROUND = 24
# From a spike's peak to its foot: 31 ms.
_FLANK = 4
_BACKGROUND_SAMPLES = 3 * SECOND
_SMALLEST_UV = 40.0
# Times the mean absolute sharpness. That is 4.4 standard deviations of Gaussian noise.
_TIMES_BACKGROUND = 5.5
_SURROUND_SHARE = 0.6
# A mean of this many samples halves 10 Hz, and leaves little of muscle.
_SMOOTHING = 8


class Electrodes(NamedTuple):
    """The electrodes of some bipolar pairs."""

    names: tuple[str, ...]
    weights: Floats
    """(pairs, electrodes): turns the pairs into each electrode less the mean of those it is paired with."""
    neighbours: Mapping[str, frozenset[str]]


@lru_cache(maxsize=64)
def electrodes_of(channels: tuple[str, ...]) -> Electrodes:
    """A channel that is not a pair stands for its own electrode."""
    ends = [channel.split("-") for channel in channels]
    names = tuple(dict.fromkeys(name for pair in ends for name in pair))
    weights = np.zeros((len(channels), len(names)))
    for row, pair in enumerate(ends):
        for name, sign in zip(pair, (1, -1), strict=False):
            weights[row, names.index(name)] = sign
    neighbours = {name: frozenset(other for pair in ends if name in pair for other in pair) for name in names}
    return Electrodes(names, weights / np.abs(weights).sum(axis=0), neighbours)


@kernel("f8[::1](f8[:, ::1])")
def _slow_spans(samples: Floats) -> Floats:
    count, width = samples.shape
    total, lowest, highest = np.zeros(width), np.full(width, np.inf), np.full(width, -np.inf)
    for row in range(_SMOOTHING - 1):
        for channel in range(width):
            total[channel] += samples[row, channel]
    for row in range(_SMOOTHING - 1, count):
        for channel in range(width):
            value = total[channel] + samples[row, channel]
            lowest[channel], highest[channel] = min(lowest[channel], value), max(highest[channel], value)
            total[channel] = value - samples[row - _SMOOTHING + 1, channel]
    for channel in range(width):
        highest[channel] -= lowest[channel]
    return highest


def slow_amplitude_uv(samples: Floats) -> float:
    """Peak to peak in the last second, after a moving mean of 62 ms: the median over the channels."""
    if len(samples) < SECOND or not samples.shape[1]:
        raise ValueError(f"The amplitude needs a second of one channel, not {samples.shape}.")
    spans: list[float] = _slow_spans(as_floats(samples[-(SECOND + _SMOOTHING - 1) :])).tolist()
    return statistics.median(spans) / _SMOOTHING


@kernel("b1(f8[:, ::1])")
def _any_sharp(samples: Floats) -> bool:
    """Whether any sample of the searched second stands far enough above those a flank away to be a spike."""
    stop, reach = len(samples) - _SURROUND, _FLANK * samples.shape[1]
    earlier = samples[stop - SECOND - _FLANK : stop + _FLANK].reshape(-1)
    middle, later, large = earlier[reach:], earlier[2 * reach :], 0
    for at in range(len(later)):
        large += abs(middle[at] - (earlier[at] + later[at]) / 2) >= _SMALLEST_UV
    return large > 0


@kernel("i8[::1](f8[:, ::1])")
def _spikes(local: Floats) -> Integers:
    count, width = local.shape
    # How far a sample stands above the two that lie a flank away.
    sharpness, threshold = np.zeros((count, width)), np.zeros(width)
    # Flattened, the loop is long whatever the number of electrodes.
    flat, reach = local.reshape(-1), _FLANK * width
    sizes, middle, later = sharpness.reshape(-1)[reach:], flat[reach:], flat[2 * reach :]
    for at in range(len(later)):
        sizes[at] = abs(middle[at] - (flat[at] + later[at]) / 2)
    for row in range(_FLANK, count - _FLANK):
        for column in range(width):
            threshold[column] += sharpness[row, column]
    threshold = np.maximum(threshold * _TIMES_BACKGROUND / (count - 2 * _FLANK), _SMALLEST_UV)
    found, total = np.empty(SECOND, np.int64), 0
    for row in range(count - _SURROUND - SECOND, count - _SURROUND):
        for column in range(width):
            size = sharpness[row, column]
            # One spike shows at several electrodes and samples. It belongs where it is largest.
            if size < threshold[column] or size < sharpness[row - 2 * _FLANK : row + 2 * _FLANK + 1].max():
                continue
            peak = local[row, column]
            rise, fall = peak - local[row - _FLANK, column], peak - local[row + _FLANK, column]
            # A step has one flank only, and muscle turns at every sample and has more like it on either side.
            two_flanks = rise * fall > 0 and min(abs(rise), abs(fall)) > size / 2
            smooth = abs(peak - (local[row - 1, column] + local[row + 1, column]) / 2) < size / 2
            before = sharpness[row - _SURROUND : row - 2 * _FLANK, column].max()
            after = sharpness[row + 2 * _FLANK + 1 : row + _SURROUND, column].max()
            if two_flanks and smooth and min(before, after) < _SURROUND_SHARE * size:
                found[total] = column
                total += 1
                break
    return found[:total]


def spike_electrodes(samples: Floats, channels: tuple[str, ...]) -> list[str]:
    """The electrode of each spike in the second that ended 0.19 s ago. `samples` holds 2 s or more."""
    if len(samples) < 2 * SECOND:
        raise ValueError(f"The search for spikes needs {2 * SECOND} samples, not {len(samples)}.")
    recent, electrodes = as_floats(samples[-_BACKGROUND_SAMPLES:]), electrodes_of(channels)
    # An electrode is a mean of pairs, so it is never sharper than the sharpest of them.
    if not (_any_sharp(recent) and _any_sharp(local := recent @ electrodes.weights)):
        return []
    return [electrodes.names[column] for column in _spikes(local)]


def foci(counts: Mapping[str, int], channels: tuple[str, ...], fewest_spikes: float) -> list[str]:
    """The electrodes with enough spikes, busiest first, less any that is paired with a busier one."""
    neighbours = electrodes_of(channels).neighbours
    found: list[str] = []
    for name in sorted((name for name in counts if counts[name] >= fewest_spikes), key=lambda n: (-counts[n], n)):
        if neighbours.get(name, frozenset()).isdisjoint(found):
            found.append(name)
    return found
