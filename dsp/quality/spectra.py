"""Each channel's spectrum and size, for each of the last few seconds."""

import numpy as np

from dsp.arrays import Complexes, Floats
from dsp.fourier import real_spectra
from dsp.kernels import kernel

SECONDS = 8
BAND_EDGES_HZ = (1, 3, 7, 13, 21, 29)
"""The last lies under the lowest low-pass that amplifiers use."""
BANDS = len(BAND_EDGES_HZ) - 1
_MUSCLE_HZ = (31, 46)
# A second's measures start with each band's power in µV² a hertz, and these follow. `MUSCLE` is one more such band.
# `SIZE` is the standard deviation and `HUM` the amplitude of mains, in µV. The last two are over all the bands, in
# µV²: the channel's power, and its product with the next live channel.
MUSCLE, SIZE, KURTOSIS, HUM, POWER, TWIN_PRODUCT = range(BANDS, BANDS + 6)
# A sine of amplitude 1 gives squares that sum to 1.5 under the taper, and has a power of 0.5.
POWER_A_SQUARE = 1 / 3


@kernel("void(f8[:, ::1], f8[::1], f8[:, ::1], f8[:, ::1])")
def _taper(samples: Floats, taper: Floats, frames: Floats, measures: Floats) -> None:
    """Takes out each channel's offset and drift, and notes its size and kurtosis."""
    count = len(taper)
    middle, ramp_squares = (count - 1) / 2, count * (count * count - 1) / 12
    weight = weighted_squares = 0.0
    for row in range(count):
        weight += taper[row]
        weighted_squares += taper[row] * (row - count / 2) ** 2
    for channel in range(len(samples)):
        values, frame = samples[channel, -count:], frames[channel]
        total = moment = tapered_total = tapered_moment = squares = fourths = 0.0
        for row in range(count):
            value = values[row] - values[0]
            total, moment = total + value, moment + value * (row - middle)
            tapered_total += value * taper[row]
            tapered_moment += value * taper[row] * (row - count / 2)
        mean, slope = total / count, moment / ramp_squares
        # Hum tilts a plain line by microvolts, which would pass for slow waves. One fitted under the taper is true.
        tapered_mean, tapered_slope = tapered_total / weight, tapered_moment / weighted_squares
        for row in range(count):
            value = values[row] - values[0]
            level = value - mean - slope * (row - middle)
            squares += level * level
            fourths += level * level * level * level
            frame[row] = (value - tapered_mean - tapered_slope * (row - count / 2)) * taper[row]
        measures[channel, SIZE] = np.sqrt(squares / count)
        measures[channel, KURTOSIS] = count * fourths / (squares * squares) if squares > 0 else 0.0


@kernel("void(c16[:, ::1], f8, f8[:, ::1])")
def _measure(spectra: Complexes, rate_hz: float, measures: Floats) -> None:
    width, bins = spectra.shape
    for channel in range(width):
        spectrum, other = spectra[channel], (channel + 1) % width
        while other != channel and measures[other, SIZE] == 0:
            other = (other + 1) % width
        whole = product = 0.0
        for band in range(BANDS):
            first, stop, power = BAND_EDGES_HZ[band], BAND_EDGES_HZ[band + 1], 0.0
            for index in range(first, min(stop, bins)):
                mine, theirs = spectrum[index], spectra[other, index]
                power += mine.real * mine.real + mine.imag * mine.imag
                product += mine.real * theirs.real + mine.imag * theirs.imag
            measures[channel, band] = POWER_A_SQUARE * power / (stop - first)
            whole += power
        measures[channel, POWER] = POWER_A_SQUARE * whole
        measures[channel, TWIN_PRODUCT] = POWER_A_SQUARE * product if other != channel else 0.0
        power = hum = 0.0
        for index in range(_MUSCLE_HZ[0], min(_MUSCLE_HZ[1], bins)):
            power += spectrum[index].real ** 2 + spectrum[index].imag ** 2
        measures[channel, MUSCLE] = POWER_A_SQUARE * power / (_MUSCLE_HZ[1] - _MUSCLE_HZ[0])
        for mains_hz in (50.0, 60.0):
            centre, power = round(min(mains_hz, abs(rate_hz - mains_hz))), 0.0
            for index in range(max(0, centre - 1), min(centre + 2, bins)):
                power += spectrum[index].real ** 2 + spectrum[index].imag ** 2
            hum = max(hum, power)
        measures[channel, HUM] = np.sqrt(2 * POWER_A_SQUARE * hum)


class Spectra:
    """A second's place in the arrays is its number modulo `SECONDS`. Seconds before the first are zero."""

    def __init__(self, rate_hz: float, width: int) -> None:
        self._rate_hz, size = rate_hz, int(rate_hz)
        self._taper = (2 - 2 * np.cos(2 * np.pi * np.arange(size) / size)) / size
        self._frames = np.empty((width, size))
        self._extra_samples = 0
        self.lines = np.zeros((SECONDS, width, size // 2 + 1), np.complex128)
        """Amplitude in µV and phase, a hertz apart."""
        self.measures = np.zeros((SECONDS, width, TWIN_PRODUCT + 1))
        self.newest = -1

    def take(self, samples_uv: Floats) -> None:
        """One second, as (channels, samples), with zeros for a channel that gave no numbers."""
        self.newest = (self.newest + 1) % SECONDS
        lines, measures, size = self.lines[self.newest], self.measures[self.newest], len(self._taper)
        _taper(samples_uv, self._taper, self._frames, measures)
        lines[:] = real_spectra(self._frames, size)
        # At a rate that is no whole number some seconds hold a sample more, which would jolt a tone's phase.
        self._extra_samples = (self._extra_samples + samples_uv.shape[1]) % size
        if self._extra_samples:
            lines *= np.exp(-2j * np.pi * self._extra_samples / size * np.arange(lines.shape[1]))
        _measure(lines, self._rate_hz, measures)
