"""The features that Nsugbe (2022) takes of one series of samples."""

import math

import numpy as np
from scipy import fft

from dsp.arrays import Complexes, Floats, as_floats
from dsp.features.sample_entropy import sample_entropy
from dsp.kernels import kernel

FEATURES = (
    "mean_absolute_value", "waveform_length", "zero_crossings", "slope_sign_changes", "rms", "maximum_fractal_length",
    "number_of_peaks", "simple_squared_integral", "variance", "ar_1", "ar_2", "ar_3", "ar_4",
    "sample_entropy", "cepstrum", "median_frequency", "peak_frequency",
)  # fmt: skip
THRESHOLD_UV = 1.0
FEWEST_SAMPLES = 32

_AR_ORDER = 4
_LENGTH, _VARIANCE = FEATURES.index("waveform_length"), FEATURES.index("variance")
_UNDEFINED = np.full(len(FEATURES), np.nan)
# Keeps the logarithm of an empty spectral line finite.
_SMALLEST_POWER = 1e-24


@kernel("void(f8[::1], f8, f8[::1])")
def _in_time(series: Floats, threshold: float, features: Floats) -> None:
    count = len(series)
    total = absolute = squares = length = step_squares = 0.0
    crossings = turns = peaks = 0
    for index in range(count):
        total += series[index]
        absolute += abs(series[index])
        squares += series[index] * series[index]
    for index in range(count - 1):
        step = series[index + 1] - series[index]
        length += abs(step)
        step_squares += step * step
        crossings += (series[index] * series[index + 1] < 0) & (abs(step) >= threshold)
    for index in range(count - 2):
        rise, fall = series[index + 1] - series[index], series[index + 1] - series[index + 2]
        turns += (rise * fall > 0) & ((abs(rise) >= threshold) | (abs(fall) >= threshold))
        peaks += (rise > 0) & (fall > 0) & (series[index + 1] >= threshold)
    mean = total / count
    covariance = np.empty(_AR_ORDER + 1)
    for lag in range(_AR_ORDER + 1):
        later, products = series[lag:], 0.0
        for index in range(count - lag):
            products += (series[index] - mean) * (later[index] - mean)
        covariance[lag] = products / count
    features[0], features[1], features[2], features[3] = absolute / count, length, crossings, turns
    features[4], features[5] = np.sqrt(squares / count), np.log10(step_squares) / 2
    features[6], features[7], features[8] = peaks, squares, covariance[0]
    # Levinson's recursion solves the Yule-Walker equations.
    weights, error = features[9:], covariance[0]
    for order in range(_AR_ORDER):
        reflection = covariance[order + 1]
        for lag in range(order):
            reflection -= weights[lag] * covariance[order - lag]
        reflection /= error
        for lag in range((order + 1) // 2):
            early, late = weights[lag], weights[order - 1 - lag]
            weights[lag], weights[order - 1 - lag] = early - reflection * late, late - reflection * early
        weights[order] = reflection
        error *= 1 - reflection * reflection


@kernel("void(c16[::1], i8, f8, f8[::1], f8[::1])", reorder=False)
def _in_frequency(spectrum: Complexes, count: int, rate_hz: float, power: Floats, features: Floats) -> None:
    """Gives each line's power, and the last two features."""
    whole, highest, peak = 0.0, 0.0, 0
    for line in range(len(spectrum)):
        power[line] = spectrum[line].real ** 2 + spectrum[line].imag ** 2
    # As in a one-sided periodogram without the mean: the line at half the rate has no mirror image.
    for line in range(1, len(power)):
        value = power[line] / 2 if 2 * line == count else power[line]
        whole += value
        if value > highest:
            highest, peak = value, line
    median, below = 0, 0.0
    while below < whole / 2 and median < len(power) - 1:
        median += 1
        below += power[median]
    features[-2], features[-1] = median * rate_hz / count, peak * rate_hz / count
    for line in range(len(power)):
        power[line] += _SMALLEST_POWER


def series_features(series: Floats, rate_hz: float) -> Floats:
    """`FEATURES` of samples in µV. All are NaN for a series that is constant or shorter than `FEWEST_SAMPLES`."""
    features, series, count = _UNDEFINED.copy(), as_floats(series), len(series)
    if count < FEWEST_SAMPLES:
        return features
    _in_time(series, THRESHOLD_UV, features)
    if not features[_LENGTH] > 0:
        return _UNDEFINED.copy()
    power = np.empty(count // 2 + 1)
    _in_frequency(fft.rfft(series), count, float(rate_hz), power, features)
    features[-4] = sample_entropy(series, math.sqrt(features[_VARIANCE]))
    features[-3] = fft.irfft(np.log(power), count)[1:].max() / 2
    return features
