"""Brings a signal to the rate of the EEG beside it, without moving it in time."""

import math
from functools import lru_cache

import numpy as np

from dsp.arrays import Floats

# How far the filter reaches to either side, in samples of the lower rate.
REACH = 10
_LARGEST_FACTOR = 2000


@lru_cache(maxsize=8)
def _taps(up: int, down: int) -> Floats:
    from scipy.signal import firwin

    wider = max(up, down)
    taps: Floats = firwin(2 * REACH * wider + 1, 1 / wider, window=("kaiser", 8.0))
    # Each phase passes a constant unchanged, or an amplifier's offset would come out as a ripple.
    for phase in range(up):
        taps[phase::up] /= up * taps[phase::up].sum()
    return taps


def at_rate(values: Floats, count: int, wanted: int) -> Floats:
    """Whole records of `count` samples each, as records of `wanted` samples."""
    from scipy.signal import resample_poly

    up, down = wanted // math.gcd(count, wanted), count // math.gcd(count, wanted)
    resampled: Floats
    if max(up, down) > _LARGEST_FACTOR or len(values) < 2:
        resampled = np.interp(np.arange(len(values) * up // down) * down / up, np.arange(len(values)), values)
    else:
        resampled = resample_poly(values, up, down, window=_taps(up, down), padtype="edge")
    return resampled
