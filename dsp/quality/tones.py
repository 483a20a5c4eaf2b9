"""Finds a tone that keeps its size and phase for seconds, as no brain rhythm does."""

import numpy as np

from dsp.arrays import Complexes, Floats, Integers
from dsp.kernels import helper, inline, kernel
from dsp.quality.spectra import HUM, SIZE
from dsp.quality.states import TONE

# Each row holds up to its first number, in hertz. Then come the least amplitude in µV and the most unsteadiness for
# a tone on one channel alone, and the same for one that half of the channels share. Seizures and the alpha rhythm
# can be nearly as steady as a machine, and sound recordings carry steady interference of up to 30 µV.
_LIMITS = (
    (7.5, 40.0, 0.008, 24.0, 0.06),
    (13.5, 25.0, 0.012, 14.0, 0.08),
    (62.0, 30.0, 0.05, 12.0, 0.15),
    (np.inf, 40.0, 0.05, 19.0, 0.15),
)
_SLOW_HZ, _FAST_HZ = _LIMITS[0][0], _LIMITS[1][0]
_SMALLEST_UV = 3.0
# A small tone still matters when it is most of a small EEG.
_DOMINANT_SHARE = 0.4
_DOMINANT_UNSTEADINESS = 0.03
_HIGHEST_EEG_HZ = 35.0
_PURE_SHARE = 0.96
_FEW_CHANNELS = 4
_FEW_CHANNELS_UV = 16.0
_SECONDS = 6
_QUICK_SECONDS = 4
# Just outside the taper's main lobe.
_BESIDE_LINES = 3
_SPREAD_UNSTEADINESS = 0.5
# A seizure's waves are lopsided, which puts power at twice their frequency.
_SECOND_HARMONIC_SHARE = 0.03
_MAINS_TOLERANCE_HZ = 0.8
_ALIASED_HARMONICS = 7


@inline
def _power(line: complex) -> float:
    return line.real * line.real + line.imag * line.imag


@helper
def _mean_power(lines: Complexes, newest: int, channel: int, index: int) -> float:
    power = 0.0
    for age in range(_QUICK_SECONDS):
        power += _power(lines[newest - age, channel, index])
    return power / _QUICK_SECONDS


@helper
def _fit(lines: Complexes, newest: int, channel: int, index: int, seconds: int) -> tuple[float, float, complex]:
    """A line's mean power, the share of it that one steady sine leaves unexplained, and its turn in a second."""
    turn, power = 0j, 0.0
    for age in range(seconds):
        line = lines[newest - age, channel, index]
        power += _power(line)
        if age:
            turn += lines[newest - age + 1, channel, index] * line.conjugate()
    if turn == 0:
        return 0.0, 1.0, 0j
    turn /= np.sqrt(_power(turn))
    total = 0j
    for age in range(seconds - 1, -1, -1):
        total = total * turn + lines[newest - age, channel, index]
    return power / seconds, 1 - _power(total) / (seconds * power), turn


@kernel("b1(f8, f8, f8, f8)", reorder=False)
def _is_hum(frequency_hz: float, amplitude_uv: float, hum_uv: float, rate_hz: float) -> bool:
    """Mains or a harmonic of it. One that a low rate has folded down counts only beside a larger hum."""
    for mains_hz in (50.0, 60.0):
        order = round(frequency_hz / mains_hz)
        if order and abs(frequency_hz - order * mains_hz) < _MAINS_TOLERANCE_HZ + 0.1 * order:
            return True
        for order in range(1, _ALIASED_HARMONICS + 1):
            folded_hz = abs(order * mains_hz - rate_hz * round(order * mains_hz / rate_hz))
            if abs(frequency_hz - folded_hz) < _MAINS_TOLERANCE_HZ and hum_uv > 0.9 * amplitude_uv:
                return True
    return False


@kernel("void(c16[:, :, ::1], f8[:, :, ::1], i8, f8, i8[::1], i8[::1], f8[:, ::1])")
def find_tones(
    lines: Complexes, measures: Floats, newest: int, rate_hz: float, sure: Integers, likely: Integers, tones: Floats
) -> None:
    """Sets the bit of `TONE`. `tones` keeps each channel's last one: its frequency, and its line's power."""
    _, width, bins = lines.shape
    hertz_a_line = rate_hz / int(rate_hz)
    live = np.count_nonzero(measures[newest, :, SIZE])
    votes, shared_hz = np.zeros(bins, np.int64), np.zeros(bins)
    for channel in range(width):
        now, largest = lines[newest, channel], 0.0
        last_index = min(round(tones[channel, 0] / hertz_a_line), bins - 1)
        if 0 < tones[channel, 1] < 4 * _power(now[last_index]):
            likely[channel] |= 1 << TONE
        for index in range(1, bins):
            power = _power(now[index])
            if power < 0.7 * _SMALLEST_UV**2:
                continue
            below, above = _power(now[index - 1]), _power(now[index + 1]) if index + 1 < bins else 0.0
            if 2 * power < max(below, above) or not power / 4 < _power(lines[newest - 1, channel, index]) < 4 * power:
                continue
            power, unsteady, turn = _fit(lines, newest, channel, index, _SECONDS)
            if index > _FAST_HZ or live >= _FEW_CHANNELS:
                # A short look is fooled more easily, but it names a clear tone before the detector can alarm on it.
                quick_power, quick, quick_turn = _fit(lines, newest, channel, index, _QUICK_SECONDS)
                quick *= 3 if index > _FAST_HZ else 8
            else:
                quick_power, quick, quick_turn = power, unsteady, turn
            alone = unsteady
            if quick < unsteady:
                power, unsteady, turn = quick_power, quick, quick_turn
            if unsteady > _LIMITS[-1][4]:
                continue
            below = _mean_power(lines, newest, channel, index - 1)
            above = _mean_power(lines, newest, channel, index + 1) if index + 1 < bins else 0.0
            if max(below, above) > 1.5 * power:
                continue
            # Among thousands of lines of noise, some are steady by chance. A tone also stands above its neighbours.
            beside = np.inf
            for other in (index - _BESIDE_LINES, index + _BESIDE_LINES):
                if 0 < other < bins:
                    beside = min(beside, _mean_power(lines, newest, channel, other))
            unsteady, alone = max(unsteady, 2 * beside / power), max(alone, 2 * beside / power)
            offset = np.arctan2(turn.imag, turn.real) / (2 * np.pi)
            if abs(offset) > 0.3 and index + 1 < bins and (offset > 0) != (above > below):
                offset -= np.sign(offset)
            frequency_hz = (index + offset) * hertz_a_line
            amplitude_uv = np.sqrt((below + power + above) / 1.5)
            if _is_hum(frequency_hz, amplitude_uv, measures[newest, channel, HUM], rate_hz):
                continue
            row = 0
            while frequency_hz > _LIMITS[row][0]:
                row += 1
            _, alone_uv, alone_unsteady, shared_uv, shared_unsteady = _LIMITS[row]
            if frequency_hz < _SLOW_HZ and unsteady > alone_unsteady:
                doubled = _mean_power(lines, newest, channel, min(round(2 * frequency_hz), bins - 1))
                if doubled > _SECOND_HARMONIC_SHARE * power:
                    continue
            if live < _FEW_CHANNELS:  # Half of so few is no more evidence than one.
                shared_unsteady = min(1.5 * alone_unsteady, shared_unsteady / 2)
                shared_uv = max(shared_uv, _FEW_CHANNELS_UV)
            share = amplitude_uv**2 / 2 / measures[newest, channel, SIZE] ** 2
            if frequency_hz < _SLOW_HZ:
                dominant = share > _PURE_SHARE and alone < alone_unsteady / 2
            else:
                dominant = share > _DOMINANT_SHARE and unsteady < min(_DOMINANT_UNSTEADINESS, shared_unsteady)
                dominant = dominant and frequency_hz < _HIGHEST_EEG_HZ
            if dominant or (amplitude_uv > shared_uv and unsteady < shared_unsteady):
                votes[index] += 1
                shared_hz[index] = frequency_hz
            if amplitude_uv > max(alone_uv, largest) and alone < alone_unsteady:
                sure[channel] |= 1 << TONE
                tones[channel, 0], tones[channel, 1], largest = frequency_hz, power, amplitude_uv
    index = int(np.argmax(votes))
    if votes[index] and 2 * votes[index] >= live:
        # Where it is too weak to be sure of by itself, it can still pass for a seizure.
        for channel in range(width):
            power, unsteady, _ = _fit(lines, newest, channel, index, _QUICK_SECONDS)
            if unsteady < _SPREAD_UNSTEADINESS and not sure[channel] & 1 << TONE:
                sure[channel] |= 1 << TONE
                tones[channel, 0], tones[channel, 1] = shared_hz[index], power
