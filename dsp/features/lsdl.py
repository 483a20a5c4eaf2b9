"""The amplitude regions of the Linear Series Decomposition Learner (Nsugbe 2022)."""

import numpy as np

from dsp.arrays import Floats

RAW = "raw"
_LEVELS = range(1, 5)
# Each threshold as a share of the largest absolute value.
_LOWER = {f"lower_{level}": 0.5**level for level in _LEVELS}
_UPPER = {f"upper_{level}": 1 - 0.5**level for level in _LEVELS}
THRESHOLD_SHARES = _LOWER | _UPPER
REGIONS = tuple(THRESHOLD_SHARES)


def region_samples(series: Floats, region: str) -> Floats:
    """The samples under a lower threshold or over an upper one, in order and with their sign. `raw` is all."""
    if region == RAW:
        return series
    size = np.abs(series)
    threshold = THRESHOLD_SHARES[region] * size.max()
    return series.compress(size < threshold if region in _LOWER else size > threshold)
