"""The spectra of many short channels at once."""

from functools import lru_cache

import numpy as np

from dsp.arrays import Complexes, Floats, Integers, as_floats
from dsp.kernels import kernel
from dsp.lanes import DOUBLE_LANES, load, store

_LINE = 2 * DOUBLE_LANES


@lru_cache(maxsize=8)
def _plan(size: int) -> tuple[Integers, Complexes]:
    """Each pair of samples' place, which is its number with the bits reversed, and each line's turn."""
    places = np.zeros(1, np.int64)
    while 2 * len(places) < size:
        places = np.concatenate([2 * places, 2 * places + 1])
    return places, np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)


@kernel("void(f8[:, ::1], b1, i8[::1], c16[::1], c16[:, ::1])", reorder=False)
def _transform(table: Floats, by_channel: bool, places: Integers, turns: Complexes, spectra: Complexes) -> None:
    """A radix-2 transform of half the size, whose real and imaginary parts are the even and the odd samples.

    A line of `work` holds the real parts of a vector of channels, and then their imaginary parts.
    """
    half, values = len(places), table.reshape(-1)
    count, channel_step, row_step = (table.shape[1], table.shape[1], 1) if by_channel else (len(table), 1, len(spectra))
    work, line = np.empty(half * _LINE), np.empty(_LINE)
    for first in range(0, len(spectra), DOUBLE_LANES):
        group = spectra[first : first + DOUBLE_LANES]
        work[:] = 0.0
        for row in range(count):
            at, start = places[row >> 1] * _LINE + (row & 1) * DOUBLE_LANES, first * channel_step + row * row_step
            for channel in range(len(group)):
                work[np.uint64(at + channel)] = values[np.uint64(start + channel * channel_step)]
        span = 1
        while span < half:
            for step in range(span):
                turn, apart = turns[step * half // span], span * _LINE
                for at in range(step * _LINE, half * _LINE, 2 * apart):
                    real, imag = load(work, at + apart), load(work, at + apart + DOUBLE_LANES)
                    real, imag = real * turn.real - imag * turn.imag, real * turn.imag + imag * turn.real
                    own_real, own_imag = load(work, at), load(work, at + DOUBLE_LANES)
                    store(work, at, own_real + real)
                    store(work, at + DOUBLE_LANES, own_imag + imag)
                    store(work, at + apart, own_real - real)
                    store(work, at + apart + DOUBLE_LANES, own_imag - imag)
            span *= 2
        # A line and its mirror image give the spectra of the even and of the odd samples, and those give the whole.
        for index in range(half + 1):
            at, mirror, turn = (index & half - 1) * _LINE, (-index & half - 1) * _LINE, turns[index]
            real, imag = load(work, at), load(work, at + DOUBLE_LANES)
            other_real, other_imag = load(work, mirror), load(work, mirror + DOUBLE_LANES)
            odd_real, odd_imag = imag + other_imag, other_real - real
            store(line, 0, 0.5 * (real + other_real + odd_real * turn.real - odd_imag * turn.imag))
            store(line, DOUBLE_LANES, 0.5 * (imag - other_imag + odd_real * turn.imag + odd_imag * turn.real))
            for channel in range(len(group)):
                group[channel, index] = complex(line[channel], line[DOUBLE_LANES + channel])


def real_spectra(signals: Floats, size: int) -> Complexes:
    """As `np.fft.rfft(signals, size)`, for (channels, samples) in any layout.

    Where `size` is a power of two, the channels go side by side in vectors, which is quicker.
    """
    if size < max(2, signals.shape[1]) or size & size - 1:
        return np.fft.rfft(signals, size)
    spectra, by_channel = np.empty((len(signals), size // 2 + 1), np.complex128), signals.flags.c_contiguous
    _transform(as_floats(signals if by_channel else signals.T), by_channel, *_plan(size), spectra)
    return spectra
