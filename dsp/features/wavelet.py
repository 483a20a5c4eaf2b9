"""Joint moments, entropies and band energies of a Morlet scalogram (Rocha 2022), at 128 Hz."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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


class _Bank(NamedTuple):
    """The wavelets' spectra, laid out for a radix-4 transform that runs on all scales at once."""

    spectra: Floats
    """Shape (real and imaginary part, frequency lines, scales)."""
    order: Integers
    """For each last butterfly, the first sample that it gives: its number with the base-4 digits reversed."""
    turns: Floats
    """For each butterfly, the cosine and sine of one, two and three times its angle."""


@lru_cache(maxsize=4)
def _bank(count: int) -> _Bank:
    import pywt

    # The transform is linear and the same at every shift, so its response to one impulse is all of it.
    impulse = np.zeros(2 * count - 1)
    impulse[count - 1] = 1.0
    responses = pywt.cwt(impulse, RATE_HZ / FREQUENCIES_HZ, WAVELET)[0].T
    order = np.zeros(1, np.int64)
    while 4 * len(order) < 2 * count:
        order = np.concatenate([4 * order + digit for digit in range(4)])
    size = 4 * len(order)
    wrapped = np.roll(np.pad(responses, ((0, size - len(impulse)), (0, 0))), 1 - count, axis=0)
    spectra = np.fft.fft(wrapped, axis=0) / size
    turns = np.exp(2j * np.pi * np.outer(order, [1, 2, 3]) / size).view(np.float64)
    return _Bank(as_floats([spectra.real, spectra.imag]), order, as_floats(turns))


@inline
def _turned(real: float, imag: float, cosine: float, sine: float) -> tuple[float, float]:
    return real * cosine - imag * sine, real * sine + imag * cosine


@kernel("void(f8[::1], f8[::1], i8[::1], f8[:, ::1], f8[:, ::1])")
def _power_in_time(real: Floats, imag: Floats, order: Integers, turns: Floats, power: Floats) -> None:
    """|W|² of the first half of the samples, from spectra that are overwritten: an inverse Fourier transform.

    With the scales side by side, every loop is one run of vector instructions. That is why it is not SciPy's.
    """
    span = len(real) // 4
    while span > _SCALES:
        for block in range(len(real) // (4 * span)):
            cos1, sin1, cos2, sin2 = turns[block, 0], turns[block, 1], turns[block, 2], turns[block, 3]
            cos3, sin3 = turns[block, 4], turns[block, 5]
            real0, imag0 = real[4 * span * block :], imag[4 * span * block :]
            real1, real2, real3 = real0[span:], real0[2 * span :], real0[3 * span :]
            imag1, imag2, imag3 = imag0[span:], imag0[2 * span :], imag0[3 * span :]
            for at in range(span):
                b_real, b_imag = _turned(real1[at], imag1[at], cos1, sin1)
                c_real, c_imag = _turned(real2[at], imag2[at], cos2, sin2)
                d_real, d_imag = _turned(real3[at], imag3[at], cos3, sin3)
                sum_real, sum_imag = real0[at] + c_real, imag0[at] + c_imag
                less_real, less_imag = real0[at] - c_real, imag0[at] - c_imag
                real0[at], imag0[at] = sum_real + (b_real + d_real), sum_imag + (b_imag + d_imag)
                real1[at], imag1[at] = less_real - (b_imag - d_imag), less_imag + (b_real - d_real)
                real2[at], imag2[at] = sum_real - (b_real + d_real), sum_imag - (b_imag + d_imag)
                real3[at], imag3[at] = less_real + (b_imag - d_imag), less_imag - (b_real - d_real)
        span //= 4
    for block in range(len(order)):
        cos1, sin1, cos2, sin2 = turns[block, 0], turns[block, 1], turns[block, 2], turns[block, 3]
        cos3, sin3 = turns[block, 4], turns[block, 5]
        reals, imags = real[4 * _SCALES * block :], imag[4 * _SCALES * block :]
        early, late = power[order[block]], power[order[block] + len(order)]
        for a in range(_SCALES):
            b_real, b_imag = _turned(reals[a + _SCALES], imags[a + _SCALES], cos1, sin1)
            c_real, c_imag = _turned(reals[a + 2 * _SCALES], imags[a + 2 * _SCALES], cos2, sin2)
            d_real, d_imag = _turned(reals[a + 3 * _SCALES], imags[a + 3 * _SCALES], cos3, sin3)
            early_real, early_imag = reals[a] + c_real + b_real + d_real, imags[a] + c_imag + b_imag + d_imag
            late_real, late_imag = reals[a] - c_real - b_imag + d_imag, imags[a] - c_imag + b_real - d_real
            early[a] = early_real**2 + early_imag**2 + _SMALLEST_POWER
            late[a] = late_real**2 + late_imag**2 + _SMALLEST_POWER


# The C library's logarithm and exponential take one number at a time, and would cost more than all the rest.
# These two are plain arithmetic, which the compiler vectorises. Both are right to 3e-10.
@inline
def _logarithm(value: float) -> float:
    bits = np.float64(value).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    ratio = (mantissa - 1) / (mantissa + 1)
    x = ratio * ratio
    series = (2 + 2 / 3 * x) + x * x * ((2 / 5 + 2 / 7 * x) + x * x * (2 / 9 + 2 / 11 * x))
    return float(np.int32(exponent) * _LOG_TWO + ratio * series)


@inline
def _exponential(value: float) -> float:
    doublings = np.rint(value / _LOG_TWO)
    x = value - doublings * _LOG_TWO
    square = x * x
    tail = (1 / 24 + x / 120) + square * ((1 / 720 + x / 5040) + square / 40320)
    series = (1 + x) + square * ((1 / 2 + x / 6) + square * tail)
    # Adding 2^52 puts a whole number in a float's lowest bits, from where it moves into the exponent.
    return float(series * np.int64(np.float64(doublings + (2.0**52 + 1023)).view(np.int64) << 52).view(np.float64))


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


@kernel("f8[:, ::1](c16[:, ::1], i8, f8[:, :, ::1], i8[::1], f8[:, ::1])")
def _features(halves: NDArray[np.complex128], count: int, spectra: Floats, order: Integers, turns: Floats) -> Floats:
    size = spectra.shape[1]
    features = np.zeros((len(halves), _ROWS))
    # The spare row keeps the two parts from competing for the same lines of the cache.
    products, power = np.empty((2, size + 1, _SCALES)), np.empty((size // 2, _SCALES))
    real, imag = products[0, :size].reshape(-1), products[1, :size].reshape(-1)
    for channel in range(len(halves)):
        for line in range(size):
            value = halves[channel, line] if 2 * line <= size else np.conj(halves[channel, size - line])
            wavelet_real, wavelet_imag = spectra[0, line], spectra[1, line]
            line_real, line_imag = products[0, line], products[1, line]
            for scale in range(_SCALES):
                line_real[scale], line_imag[scale] = _turned(
                    wavelet_real[scale], wavelet_imag[scale], value.real, value.imag
                )
        _power_in_time(real, imag, order, turns, power)
        _moments_and_bands(power[:count], features[channel])
        _entropies(power[:count].reshape(-1), real, features[channel, 4:])
    return features


def wavelet_features(samples: Floats) -> Floats:
    """A row for each channel: `FEATURES`, then the sum of |W|² in each of `BANDS_HZ`. Beyond the window is zero.

    A channel of zeros, or with a sample that is not a number, has NaN throughout.
    """
    count = len(samples)
    if count < 2:
        raise ValueError(f"Wavelet features need at least 2 samples, not {count}.")
    bank = _bank(count)
    halves = np.fft.rfft(as_floats(samples.T), bank.spectra.shape[1])
    features = _features(halves, count, *bank)
    energy = features[:, len(FEATURES) :].sum(axis=1)
    features[~((energy > 2 * count * _SCALES * _SMALLEST_POWER) & (energy < math.inf))] = math.nan
    return features
