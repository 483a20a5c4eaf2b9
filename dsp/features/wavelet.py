"""Joint moments, entropies and band energies of a Morlet scalogram (Rocha 2022), at 128 Hz."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complexes, Floats, Integers, Singles, as_floats
from dsp.fourier import real_spectra
from dsp.kernels import helper, kernel
from dsp.lanes import (
    SINGLE_LANES,
    Lanes,
    aligned,
    load,
    nearest_whole,
    split_exponent,
    spread,
    store,
    total,
    two_to_the,
    where_above,
)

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
_LOG_TWO = math.log(2)
# Keeps the logarithm of a coefficient of zero finite. Each channel is first brought to a size near 1.
_SMALLEST_POWER = 1e-30
# The scales go a vector at a time. A frequency line then holds their real parts, and after them their imaginary parts.
_GROUPS = _SCALES // SINGLE_LANES
_LINE = 2 * SINGLE_LANES
_Complex = tuple[Lanes, Lanes]


class _Bank(NamedTuple):
    """The wavelets' spectra, laid out for a radix-4 transform that runs on many scales at once."""

    spectra: Singles
    """Shape (groups of scales, frequency lines, real and imaginary part, scales)."""
    order: Integers
    """For each last butterfly, the first sample that it gives: its number with the base-4 digits reversed."""
    turns: Singles
    """For each butterfly, the cosine and sine of one, two and three times its angle."""


@lru_cache(maxsize=4)
def _bank(count: int) -> _Bank:
    import pywt

    # The transform is linear and the same at every shift, so its response to one impulse is all of it.
    impulse = np.zeros(2 * count - 1)
    impulse[count - 1] = 1.0
    responses = pywt.cwt(impulse, RATE_HZ / FREQUENCIES_HZ, WAVELET)[0].T
    order = np.arange(4)
    while 4 * len(order) < 2 * count:
        order = np.concatenate([4 * order + digit for digit in range(4)])
    size = 4 * len(order)
    wrapped = np.roll(np.pad(responses, ((0, size - len(impulse)), (0, 0))), 1 - count, axis=0)
    spectra = (np.fft.fft(wrapped, axis=0) / size).reshape(size, _GROUPS, SINGLE_LANES).swapaxes(0, 1)
    turns = np.exp(2j * np.pi * np.outer(order, [1, 2, 3]) / size).view(np.float64)
    parts = aligned((_GROUPS, size, 2, SINGLE_LANES))
    parts[:, :, 0], parts[:, :, 1] = spectra.real, spectra.imag
    return _Bank(parts, order, turns.astype(np.float32))


@helper
def _turned(lines: Singles, at: int, cosine: float, sine: float) -> _Complex:
    real, imag = load(lines, at), load(lines, at + SINGLE_LANES)
    return real * cosine - imag * sine, real * sine + imag * cosine


@helper
def _butterfly(lines: Singles, at: int, span: int, a: _Complex, b: _Complex, c: _Complex, d: _Complex) -> None:
    even_real, even_imag, less_real, less_imag = a[0] + c[0], a[1] + c[1], a[0] - c[0], a[1] - c[1]
    odd_real, odd_imag, across_real, across_imag = b[0] + d[0], b[1] + d[1], d[1] - b[1], b[0] - d[0]
    store(lines, at, even_real + odd_real)
    store(lines, at + SINGLE_LANES, even_imag + odd_imag)
    store(lines, at + span, less_real + across_real)
    store(lines, at + span + SINGLE_LANES, less_imag + across_imag)
    store(lines, at + 2 * span, even_real - odd_real)
    store(lines, at + 2 * span + SINGLE_LANES, even_imag - odd_imag)
    store(lines, at + 3 * span, less_real - across_real)
    store(lines, at + 3 * span + SINGLE_LANES, less_imag - across_imag)


@helper
def _power_in_time(
    signal: Singles, wavelets: Singles, order: Integers, turns: Singles, lines: Singles, power: Singles
) -> None:
    """|W|² of the first half of the samples: the product of the spectra, through an inverse Fourier transform.

    With the scales side by side, every step is a vector instruction. That is why it is not SciPy's.
    """
    quarter = len(order)
    span = _LINE * quarter
    for line in range(quarter):
        at = _LINE * line
        a = _turned(wavelets, at, signal[line, 0], signal[line, 1])
        b = _turned(wavelets, at + span, signal[line, 2], signal[line, 3])
        c = _turned(wavelets, at + 2 * span, signal[line, 4], signal[line, 5])
        d = _turned(wavelets, at + 3 * span, signal[line, 6], signal[line, 7])
        _butterfly(lines, at, span, a, b, c, d)
    blocks = 4
    while blocks < quarter:
        span //= 4
        for block in range(blocks):
            cos1, sin1, cos2, sin2 = turns[block, 0], turns[block, 1], turns[block, 2], turns[block, 3]
            cos3, sin3 = turns[block, 4], turns[block, 5]
            for at in range(4 * span * block, 4 * span * block + span, _LINE):
                b, c = _turned(lines, at + span, cos1, sin1), _turned(lines, at + 2 * span, cos2, sin2)
                d = _turned(lines, at + 3 * span, cos3, sin3)
                _butterfly(lines, at, span, (load(lines, at), load(lines, at + SINGLE_LANES)), b, c, d)
        blocks *= 4
    for block in range(quarter):
        at = 4 * _LINE * block
        real, imag = load(lines, at), load(lines, at + SINGLE_LANES)
        b = _turned(lines, at + _LINE, turns[block, 0], turns[block, 1])
        c = _turned(lines, at + 2 * _LINE, turns[block, 2], turns[block, 3])
        d = _turned(lines, at + 3 * _LINE, turns[block, 4], turns[block, 5])
        early_real, early_imag = (real + c[0]) + (b[0] + d[0]), (imag + c[1]) + (b[1] + d[1])
        late_real, late_imag = (real - c[0]) + (d[1] - b[1]), (imag - c[1]) + (b[0] - d[0])
        early = _SMALLEST_POWER + early_real * early_real + early_imag * early_imag
        late = _SMALLEST_POWER + late_real * late_real + late_imag * late_imag
        store(power, SINGLE_LANES * order[block], early)
        store(power, SINGLE_LANES * (order[block] + quarter), late)


# The C library's logarithm and exponential take one number at a time, and would cost more than all the rest.
@helper
def _log2(value: Lanes) -> Lanes:
    mantissa, exponent = split_exponent(value)
    ratio = (mantissa - 1) / (mantissa + 1)
    x, first = ratio * ratio, 2 / _LOG_TWO
    return exponent + ratio * ((first + first / 3 * x) + x * x * (first / 5 + first / 7 * x))


@helper
def _exp2(value: Lanes) -> Lanes:
    doublings = nearest_whole(value)
    x = (value - doublings) * _LOG_TWO
    square = x * x
    tail = (1 / 24 + 1 / 120 * x) + 1 / 720 * square
    return ((1 + x) + square * ((1 / 2 + 1 / 6 * x) + square * tail)) * two_to_the(doublings)


@helper
def _add_entropies(power: Singles, count: int, unit: float, spare: Singles, sums: Floats) -> None:
    """Adds to Shannon's, the log energy, the norm and SURE, for coefficients whose true power is `unit` times this."""
    limit = min(_SURE_THRESHOLD**2 / unit, 1e30)
    energy = weighted = logarithms = norm = small = large = spread(np.float32(0))
    for at in range(0, SINGLE_LANES * count, SINGLE_LANES):
        value = load(power, at)
        logarithm = _log2(value)
        store(spare, at, logarithm)
        energy += value
        weighted += value * logarithm
        logarithms += logarithm
        small += where_above(value, limit, 0, value)
        large += where_above(value, limit, 1, 0)
    # In a loop of its own, because the processor overlaps short rounds better than long ones.
    for at in range(0, SINGLE_LANES * count, SINGLE_LANES):
        norm += _exp2(_NORM_POWER / 2 * load(spare, at))
    log_unit = math.log(unit)
    sums[0] -= unit * (_LOG_TWO * total(weighted) + log_unit * total(energy))
    sums[1] += _LOG_TWO * total(logarithms) + log_unit * SINGLE_LANES * count
    sums[2] += math.exp(_NORM_POWER / 2 * log_unit) * total(norm)
    sums[3] += unit * total(small) + (_SURE_THRESHOLD**2 + 1) * total(large)


@helper
def _time_moments(power: Singles, count: int, origin: float, sums: Singles) -> None:
    """For each scale, the sum of the power times the samples since `origin`, to the powers 0 to 4."""
    for group in range(_GROUPS):
        zeroth = first = second = third = fourth = spread(np.float32(0))
        start, t = group * power.shape[1], spread(np.float32(-origin))
        for at in range(start, start + SINGLE_LANES * count, SINGLE_LANES):
            value, square = load(power, at), t * t
            zeroth += value
            first += value * t
            second += value * square
            third += value * t * square
            fourth += value * square * square
            t += 1
        for row, each in enumerate((zeroth, first, second, third, fourth)):
            store(sums, row * _SCALES + group * SINGLE_LANES, each)


@helper
def _moments_and_bands(power: Singles, count: int, unit: float, sums: Singles, features: Floats) -> None:
    _time_moments(power, count, 0.0, sums)
    energy = mean_t = mean_f = mean = 0.0
    for scale in range(_SCALES):
        energy += sums[0, scale]
        mean_t += sums[1, scale]
        mean_f += FREQUENCIES_HZ[scale] * sums[0, scale]
        mean += FREQUENCIES_HZ[scale] * sums[1, scale]
        features[8 + _BAND_OF_SCALE[scale]] += unit * sums[0, scale]
    # Times from the nearest sample are exact in single precision. The rest of the shift is made in double.
    origin, mean_f = np.rint(mean_t / energy), mean_f / energy
    _time_moments(power, count, origin, sums)
    shift = second = third = fourth = variance_t = variance_f = 0.0
    for scale in range(_SCALES):
        shift -= sums[1, scale] / energy
    for scale in range(_SCALES):
        f = FREQUENCIES_HZ[scale] - mean_f
        s0, s1, s2, s3, s4 = sums[0, scale], sums[1, scale], sums[2, scale], sums[3, scale], sums[4, scale]
        about_mean = s2 + shift * (2 * s1 + shift * s0)
        variance_t += about_mean
        variance_f += f * f * s0
        second += f * f * about_mean
        third += f * f * f * (s3 + shift * (3 * s2 + shift * (3 * s1 + shift * s0)))
        fourth += f * f * f * f * (s4 + shift * (4 * s3 + shift * (6 * s2 + shift * (4 * s1 + shift * s0))))
    variance = variance_f * variance_t / (energy * energy)
    features[0], features[1] = mean / energy / RATE_HZ, second / energy / RATE_HZ**2
    features[2], features[3] = third / energy / variance**1.5, fourth / energy / variance**2


@kernel("f8[:, ::1](c16[:, ::1], i8, f4[:, :, :, ::1], i8[::1], f4[:, ::1])", reorder=False)
def _features(halves: Complexes, count: int, spectra: Singles, order: Integers, turns: Singles) -> Floats:
    quarter = len(order)
    features = np.zeros((len(halves), _ROWS))
    signal, sums = np.empty((quarter, 8), np.float32), np.empty((5, _SCALES), np.float32)
    # The work space starts on a vector's boundary.
    length = 4 * quarter * _LINE
    room = np.empty(length + 2 * quarter * _SCALES + SINGLE_LANES, np.float32)
    start = -np.int64(room.ctypes.data) // room.itemsize % SINGLE_LANES
    lines = room[start : start + length]
    power = room[start + length : start + length + 2 * quarter * _SCALES].reshape(_GROUPS, -1)
    for channel in range(len(halves)):
        half, unit = halves[channel], 0.0
        for value in half:
            unit += value.real * value.real + value.imag * value.imag
        if not 1e-200 < unit < math.inf:
            features[channel] = math.nan
            continue
        unit /= count * len(half)
        gain = 1 / math.sqrt(unit)
        # Each row holds the four lines of one first butterfly. The upper two mirror the lower half of the spectrum.
        for line in range(quarter):
            a, b, c, d = half[line], half[line + quarter], half[2 * quarter - line], half[quarter - line]
            for column, part in enumerate((a.real, a.imag, b.real, b.imag, c.real, -c.imag, d.real, -d.imag)):
                signal[line, column] = gain * part
        for group in range(_GROUPS):
            _power_in_time(signal, spectra[group], order, turns, lines, power[group])
            _add_entropies(power[group], count, unit, lines, features[channel, 4:])
        _moments_and_bands(power, count, unit, sums, features[channel])
    return features


def wavelet_features(samples: Floats) -> Floats:
    """A row for each channel: `FEATURES`, then the sum of |W|² in each of `BANDS_HZ`. Beyond the window is zero.

    A channel of zeros, or with a sample that is not a number, has NaN throughout. The spectrum is taken in double
    precision and each scale in single, so a weak scale keeps its precision beside a strong one.
    """
    count = len(samples)
    if count < 2:
        raise ValueError(f"Wavelet features need at least 2 samples, not {count}.")
    bank = _bank(count)
    return _features(real_spectra(samples.T, bank.spectra.shape[1]), count, *bank)
