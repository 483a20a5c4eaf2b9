"""Scalograms, and how well three wavelets give a signal back through their inverse transforms (Rocha 2022)."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import fft, integrate

from dsp.arrays import Floats, as_floats
from dsp.features.wavelet import FREQUENCIES_HZ, RATE_HZ, WAVELET

_MORLET_BANDWIDTH = 1.5
_MORSE_GAMMA, _MORSE_BETA = 3.0, 20.0
_BUMP_WIDTH = 0.6 / 5
# The slowest bump wavelet rings for many seconds.
_PADDING_SECONDS = 32


def _morlet(ratio: Floats) -> Floats:
    return as_floats(np.exp(-(np.pi**2) * _MORLET_BANDWIDTH * (ratio - 1) ** 2))


def _morse(ratio: Floats) -> Floats:
    return as_floats(ratio**_MORSE_BETA * np.exp(_MORSE_BETA / _MORSE_GAMMA * (1 - ratio**_MORSE_GAMMA)))


def _bump(ratio: Floats) -> Floats:
    inside = np.maximum(1 - ((ratio - 1) / _BUMP_WIDTH) ** 2, 1e-300)
    return as_floats(np.exp(1 - 1 / inside))


# Each wavelet's spectrum, as a function of frequency over the frequency of its peak.
SPECTRA: dict[str, Callable[[Floats], Floats]] = {"Morlet": _morlet, "Morse": _morse, "bump": _bump}


@lru_cache(maxsize=8)
def _gain(wavelet: str, size: int) -> Floats:
    """The transform and then its inverse, the sum of the real parts over the scales, amount to this filter."""
    spectrum, ratios = SPECTRA[wavelet], np.geomspace(0.05, 4, 4001)
    admissibility = integrate.trapezoid(spectrum(ratios), np.log(ratios))
    step = np.log(FREQUENCIES_HZ[1] / FREQUENCIES_HZ[0])
    responses = spectrum(np.outer(fft.rfftfreq(size, 1 / RATE_HZ), 1 / FREQUENCIES_HZ))
    return as_floats(responses.sum(axis=1) * step / admissibility)


def reconstruct(samples: Floats, wavelet: str) -> Floats:
    """(samples, channels), through the transform at `FREQUENCIES_HZ` and back. Beyond the window is zero."""
    size = fft.next_fast_len(len(samples) + round(_PADDING_SECONDS * RATE_HZ), real=True)
    spectra = fft.rfft(samples, size, axis=0) * _gain(wavelet, size)[:, np.newaxis]
    return as_floats(fft.irfft(spectra, size, axis=0)[: len(samples)])


def reconstruction_errors_uv(samples: Floats) -> dict[str, float]:
    """For each of `SPECTRA`, the root mean square error of each channel, averaged over the channels."""
    return {
        wavelet: float(np.sqrt(((reconstruct(samples, wavelet) - samples) ** 2).mean(axis=0)).mean())
        for wavelet in SPECTRA
    }


def scalogram(samples: Floats) -> Floats:
    """|W|² as (`FREQUENCIES_HZ`, samples), averaged over the channels."""
    import pywt

    transform = pywt.cwt(samples.T, RATE_HZ / FREQUENCIES_HZ, WAVELET, method="fft")[0]
    return as_floats((np.abs(transform) ** 2).mean(axis=1))
