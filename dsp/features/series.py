"""The features that Nsugbe (2022) takes of one series of samples."""

import numpy as np
from scipy import fft

from dsp.arrays import Floats, as_floats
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


def _in_frequency(series: Floats, rate_hz: float) -> tuple[float, float, float]:
    count = len(series)
    spectrum = fft.rfft(series)
    power = spectrum.real**2 + spectrum.imag**2
    cepstrum = fft.irfft(np.log(power + _SMALLEST_POWER), count)[1:].max() / 2
    # As in a one-sided periodogram without the mean: the line at half the rate has no mirror image.
    power[0] = 0.0
    if count % 2 == 0:
        power[-1] /= 2
    below = power.cumsum()
    return cepstrum, below.searchsorted(below[-1] / 2) * rate_hz / count, power.argmax() * rate_hz / count


def series_features(series: Floats, rate_hz: float) -> Floats:
    """`FEATURES` of samples in µV. All are NaN for a series that is constant or shorter than `FEWEST_SAMPLES`."""
    features = np.full(len(FEATURES), np.nan)
    series = as_floats(series)
    if len(series) >= FEWEST_SAMPLES and series.min() < series.max():
        _in_time(series, THRESHOLD_UV, features)
        features[-4:] = sample_entropy(series), *_in_frequency(series, rate_hz)
    return features
