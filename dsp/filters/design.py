"""Filter coefficients, in SciPy's `sos` form."""

from typing import Literal

import numpy as np
from scipy import signal

from dsp.arrays import Floats, as_floats

_HIGHEST_CORNER = 0.47
_HIGHEST_NOTCH = 0.49
_NOTCH_QUALITY = 30.0


def butterworth(order: int, corner_hz: float, kind: Literal["lowpass", "highpass"], rate_hz: float) -> Floats:
    """A corner too near half the rate moves down."""
    corner_hz = min(corner_hz, _HIGHEST_CORNER * rate_hz)
    return as_floats(signal.butter(order, corner_hz, kind, fs=rate_hz, output="sos"))


def front_end(
    rate_hz: float, high_pass_hz: float = 0.5, low_pass_hz: float = 60.0, mains_hz: float | None = None
) -> Floats:
    """High-pass, mains notch (at both 50 and 60 Hz unless one is named) and 6th-order low-pass."""
    notches = [
        np.concatenate(signal.iirnotch(frequency, _NOTCH_QUALITY, fs=rate_hz))
        for frequency in ((mains_hz,) if mains_hz else (50.0, 60.0))
        if frequency < _HIGHEST_NOTCH * rate_hz
    ]
    high_pass = butterworth(2, high_pass_hz, "highpass", rate_hz)
    return np.vstack([high_pass, *notches, butterworth(6, low_pass_hz, "lowpass", rate_hz)])
