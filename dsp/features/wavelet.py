"""Joint moments, entropies and band energies of a Morlet scalogram (Rocha 2022), at 128 Hz."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats, Integers, as_floats
from dsp.kernels import inline, kernel

RATE_HZ = 128.0
WAVELET = "cmor1.5-1.0"
_SCALES = 32
FREQUENCIES_HZ = as_floats(np.geomspace(1, 60, _SCALES))
FEATURES = ("joint_mean", "joint_variance", "joint_skewness", "joint_kurtosis", "shannon", "log_energy", "norm", "sure")
# Each band's upper edge.
BANDS_HZ = {"delta": 4.0, "theta": 8.0, "alpha": 16.0, "beta": 32.0, "gamma": math.inf}

_BAND_OF_SCALE = np.searchsorted(list(BANDS_HZ.values()), FREQUENCIES_HZ, side="right").astype(np.int64)
_ROWS = len(FEATURES) + len(BANDS_HZ)
_NORM_POWER = 1.1
_SURE_THRESHOLD = 3.0
# Keeps the logarithm of a coefficient of zero finite.
_SMALLEST_POWER = 1e-200
_LOG_TWO = math.log(2)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_EXPONENTIAL_SERIES = tuple(1 / math.factorial(power) for power in range(10, -1, -1))
_LOGARITHM_SERIES = tuple(2 / power for power in range(13, 0, -2))


class _Bank(NamedTuple):
    """The wavelets' spectra, laid out for a radix-4 transform that runs on all scales at once."""

    spectra: Floats
    """A row for each frequency line: every scale's real part, then every scale's imaginary part."""
    lines: Integers
    """The line in each row: the row's number with its base-4 digits reversed."""
    turns: Floats
    """The cosine and sine of each multiple of a turn divided by the number of lines."""


@lru_cache(maxsize=4)
def _bank(count: int) -> _Bank:
    import pywt

    # The transform is linear and the same at every shift, so its response to one impulse is all of it.
    impulse = np.zeros(2 * count - 1)
    impulse[count - 1] = 1.0
    responses = pywt.cwt(impulse, RATE_HZ / FREQUENCIES_HZ, WAVELET)[0].T
    lines = np.zeros(1, np.int64)
    while len(lines) < len(impulse):
        lines = np.concatenate([4 * lines + digit for digit in range(4)])
    size = len(lines)
    wrapped = np.roll(np.pad(responses, ((0, size - len(impulse)), (0, 0))), 1 - count, axis=0)
    spectra = np.fft.fft(wrapped, axis=0)[lines] / size
    angles = 2 * np.pi * np.arange(size) / size
    turns = np.column_stack([np.cos(angles), np.sin(angles)])
    return _Bank(as_floats(np.hstack([spectra.real, spectra.imag])), lines, as_floats(turns))


@kernel("void(f8[:, ::1], f8[:, ::1])")
def _inverse_fourier(rows: Floats, turns: Floats) -> None:
    """In place, for rows laid out as in `_Bank`. With the scales side by side it is several times SciPy's speed."""
    size, span = len(rows), 1
    while span < size:
        for place in range(span):
            turn = place * (size // (4 * span))
            cos1, sin1 = turns[turn, 0], turns[turn, 1]
            cos2, sin2 = turns[2 * turn, 0], turns[2 * turn, 1]
            cos3, sin3 = turns[3 * turn, 0], turns[3 * turn, 1]
            for first in range(place, size, 4 * span):
                a, b, c, d = rows[first], rows[first + span], rows[first + 2 * span], rows[first + 3 * span]
                for real in range(_SCALES):
                    imag = real + _SCALES
                    b_real, b_imag = b[real] * cos1 - b[imag] * sin1, b[real] * sin1 + b[imag] * cos1
                    c_real, c_imag = c[real] * cos2 - c[imag] * sin2, c[real] * sin2 + c[imag] * cos2
                    d_real, d_imag = d[real] * cos3 - d[imag] * sin3, d[real] * sin3 + d[imag] * cos3
                    sum_real, sum_imag = a[real] + c_real, a[imag] + c_imag
                    less_real, less_imag = a[real] - c_real, a[imag] - c_imag
                    a[real], a[imag] = sum_real + (b_real + d_real), sum_imag + (b_imag + d_imag)
                    b[real], b[imag] = less_real - (b_imag - d_imag), less_imag + (b_real - d_real)
                    c[real], c[imag] = sum_real - (b_real + d_real), sum_imag - (b_imag + d_imag)
                    d[real], d[imag] = less_real + (b_imag - d_imag), less_imag - (b_real - d_real)
        span *= 4


# The C library's logarithm and exponential take one number at a time, and would cost more than all the rest.
# These two are plain arithmetic, which the compiler vectorises. Both are right to about 1e-12.
@inline
def _logarithm(value: float) -> float:
    bits = np.float64(value).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    ratio = (mantissa - 1) / (mantissa + 1)
    series = 0.0
    for coefficient in _LOGARITHM_SERIES:
        series = series * (ratio * ratio) + coefficient
    return float(np.int32(exponent) * _LOG_TWO + ratio * series)


@inline
def _exponential(value: float) -> float:
    doublings = np.floor(value / _LOG_TWO + 0.5)
    rest, series = value - doublings * _LOG_TWO, 0.0
    for coefficient in _EXPONENTIAL_SERIES:
        series = series * rest + coefficient
    return float(series * np.int64((np.int64(np.int32(doublings)) + 1023) << 52).view(np.float64))


@kernel("void(f8[::1], f8[::1], f8[::1])")
def _entropies(power: Floats, logarithms: Floats, features: Floats) -> None:
    shannon = log_energy = norm = sure = 0.0
    for index in range(len(power)):
        value = power[index]
        logarithm = logarithms[index] = _logarithm(value)
        shannon -= value * logarithm
        log_energy += logarithm
        sure += _SURE_THRESHOLD**2 + 1 if value > _SURE_THRESHOLD**2 else value
    for index in range(len(power)):
        norm += _exponential(_NORM_POWER / 2 * logarithms[index])
    features[0], features[1], features[2], features[3] = shannon, log_energy, norm, sure


@kernel("void(f8[:, ::1], f8[::1])")
def _moments_and_bands(power: Floats, features: Floats) -> None:
    count = len(power)
    # For each scale, the power times the time since the window's middle to the powers 0 to 4.
    sums = np.zeros((5, _SCALES))
    middle = (count - 1) / 2
    for row in range(count):
        t = (row - middle) / RATE_HZ
        for scale in range(_SCALES):
            value = power[row, scale]
            sums[0, scale] += value
            sums[1, scale] += value * t
    total = sums[0].sum()
    mean_t, mean_f = sums[1].sum() / total, (sums[0] * FREQUENCIES_HZ).sum() / total
    for row in range(count):
        t = (row - middle) / RATE_HZ - mean_t
        for scale in range(_SCALES):
            value = power[row, scale] * (t * t)
            sums[2, scale] += value
            sums[3, scale] += value * t
            sums[4, scale] += value * (t * t)
    mean = second = third = fourth = variance_f = 0.0
    for scale in range(_SCALES):
        f = FREQUENCIES_HZ[scale] - mean_f
        mean += FREQUENCIES_HZ[scale] * (sums[1, scale] + middle / RATE_HZ * sums[0, scale]) / total
        variance_f += f**2 * sums[0, scale] / total
        second += f**2 * sums[2, scale] / total
        third += f**3 * sums[3, scale] / total
        fourth += f**4 * sums[4, scale] / total
        features[8 + _BAND_OF_SCALE[scale]] += sums[0, scale]
    spread = np.sqrt(variance_f * sums[2].sum() / total)
    features[0], features[1], features[2], features[3] = mean, second, third / spread**3, fourth / spread**4


@kernel("f8[:, ::1](c16[:, ::1], i8, f8[:, ::1], i8[::1], f8[:, ::1])")
def _features(halves: Floats, count: int, spectra: Floats, lines: Integers, turns: Floats) -> Floats:
    size = len(lines)
    features = np.zeros((len(halves), _ROWS))
    rows, power, logarithms = np.empty_like(spectra), np.empty((count, _SCALES)), np.empty(count * _SCALES)
    for channel in range(len(halves)):
        for row in range(size):
            line = lines[row]
            value = halves[channel, line] if 2 * line <= size else np.conj(halves[channel, size - line])
            for real in range(_SCALES):
                wavelet_real, wavelet_imag = spectra[row, real], spectra[row, real + _SCALES]
                rows[row, real] = value.real * wavelet_real - value.imag * wavelet_imag
                rows[row, real + _SCALES] = value.real * wavelet_imag + value.imag * wavelet_real
        _inverse_fourier(rows, turns)
        for row in range(count):
            for scale in range(_SCALES):
                power[row, scale] = rows[row, scale] ** 2 + rows[row, scale + _SCALES] ** 2 + _SMALLEST_POWER
        _moments_and_bands(power, features[channel])
        _entropies(power.reshape(-1), logarithms, features[channel, 4:])
    return features


def wavelet_features(samples: Floats) -> Floats:
    """A row for each channel: `FEATURES`, then the sum of |W|² in each of `BANDS_HZ`. Beyond the window is zero.

    A channel of zeros, or with a sample that is not a number, has NaN throughout.
    """
    count = len(samples)
    if count < 2:
        raise ValueError(f"Wavelet features need at least 2 samples, not {count}.")
    bank = _bank(count)
    halves = np.fft.rfft(as_floats(samples.T), len(bank.lines))
    features = _features(halves, count, *bank)
    energy = features[:, len(FEATURES) :].sum(axis=1)
    features[~((energy > 2 * count * _SCALES * _SMALLEST_POWER) & (energy < math.inf))] = math.nan
    return features
