"""The five methods' features through SciPy, PyWavelets and antropy, sharing no kernel with ours.

Arrays are (channels, samples), the layout that suits those libraries. The tests hold our kernels to these.
"""

import numpy as np
import pywt
from scipy import fft, linalg, signal, stats
from scipy.sparse import csgraph

GABOR_SETS = {"A": (20, 1.02, 5), "B": (5, 1.40, 5), "C": (15, 2.68, 5), "D": (10, 3.20, 5)}
WAVELET_HZ = np.geomspace(1, 60, 32)
BANDS_HZ = {"delta": (0, 4), "theta": (4, 8), "alpha": (8, 16), "beta": (16, 32), "gamma": (32, np.inf)}


def moments(rows):
    return {
        "variance": rows.var(axis=1),
        "skewness": stats.skew(rows, axis=1),
        "kurtosis": stats.kurtosis(rows, axis=1, fisher=False),
    }


def _gabor_function(variance, omega, phase):
    n = np.array([step for step in range(-50, 51) if step * step <= 16 * variance])
    function = np.exp(-(n**2) / (2 * variance)) * np.cos(omega * n + phase)
    return function / np.linalg.norm(function)


_GABOR_FUNCTIONS = {name: _gabor_function(*parameters) for name, parameters in GABOR_SETS.items()}


def gabor_indices(rows):
    return {
        name: np.abs(signal.fftconvolve(rows, function[np.newaxis, ::-1], "valid", axes=1)).mean()
        for name, function in _GABOR_FUNCTIONS.items()
    }


def wavelet(rows):
    """All channels in one call of `pywt.cwt`, by its faster method."""
    transform = pywt.cwt(rows, 128 / WAVELET_HZ, "cmor1.5-1.0", method="fft")[0]
    power = (transform.real**2 + transform.imag**2).transpose(1, 0, 2)
    density = power / power.sum(axis=(1, 2), keepdims=True)
    t, over_t, over_f = np.arange(rows.shape[1]) / 128, density.sum(axis=1), density.sum(axis=2)
    dt, df = t - (over_t @ t)[:, np.newaxis], WAVELET_HZ - (over_f @ WAVELET_HZ)[:, np.newaxis]
    spread = np.sqrt((over_t * dt**2).sum(axis=1) * (over_f * df**2).sum(axis=1))

    def central(order):
        return ((df**order)[:, np.newaxis] @ density @ (dt**order)[..., np.newaxis]).ravel()

    size, logarithm = np.sqrt(power), np.log(power)
    by_scale = power.sum(axis=2)
    return {
        "joint_mean": density @ t @ WAVELET_HZ,
        "joint_variance": central(2),
        "joint_skewness": central(3) / spread**3,
        "joint_kurtosis": central(4) / spread**4,
        "shannon": -(power * logarithm).sum(axis=(1, 2)),
        "log_energy": logarithm.sum(axis=(1, 2)),
        "norm": (size**1.1).sum(axis=(1, 2)),
        "sure": size[0].size - (size <= 3).sum(axis=(1, 2)) + np.minimum(power, 9).sum(axis=(1, 2)),
    } | {
        name: by_scale[:, (low <= WAVELET_HZ) & (high > WAVELET_HZ)].sum(axis=1)
        for name, (low, high) in BANDS_HZ.items()
    }


def region(series, name):
    if name == "raw":
        return series
    side, level = name.split("_")
    largest = np.abs(series).max()
    threshold = largest / 2
    for _ in range(int(level) - 1):
        threshold = threshold / 2 if side == "lower" else (threshold + largest) / 2
    return series[np.abs(series) < threshold] if side == "lower" else series[np.abs(series) > threshold]


def series_features(series, rate_hz=256.0):
    """A region leaves each channel its own length, so these take one channel."""
    import antropy

    steps, centred = np.diff(series), series - series.mean()
    covariance = np.array([centred[lag:] @ centred[: len(series) - lag] for lag in range(5)])
    frequencies, power = signal.periodogram(series, rate_hz)
    large = np.abs(steps) >= 1
    return {
        "mean_absolute_value": np.abs(series).mean(),
        "waveform_length": np.abs(steps).sum(),
        "zero_crossings": np.sum((series[:-1] * series[1:] < 0) & large),
        "slope_sign_changes": np.sum((steps[:-1] * steps[1:] < 0) & (large[:-1] | large[1:])),
        "rms": np.sqrt(np.mean(series**2)),
        "maximum_fractal_length": np.log10(np.linalg.norm(steps)),
        "number_of_peaks": len(signal.find_peaks(series, height=1, plateau_size=(1, 1))[0]),
        "simple_squared_integral": series @ series,
        "variance": series.var(),
        **{f"ar_{lag + 1}": each for lag, each in enumerate(linalg.solve_toeplitz(covariance[:4], covariance[1:]))},
        "sample_entropy": antropy.sample_entropy(np.ascontiguousarray(series)),
        "cepstrum": fft.irfft(np.log(np.abs(fft.rfft(series))), len(series))[1:].max(),
        "median_frequency": frequencies[np.argmax(power.cumsum() >= power.sum() / 2)],
        "peak_frequency": frequencies[power.argmax()],
    }


def angles(rows):
    unit = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    return np.degrees(np.arccos(np.abs(unit @ unit.T).clip(0, 1))) * (1 - np.eye(len(rows)))


def graph_features(weights):
    apart = ~np.eye(len(weights), dtype=bool)
    strengths, strong = weights.sum(axis=1), ((weights <= 45) & apart).astype(float)
    rich = np.outer(strengths > 1, strengths > 1) & apart
    paths = (strong @ strong)[apart].sum()
    return {
        "link_density": weights[apart].mean(),
        "closeness": np.mean(1 / csgraph.shortest_path(weights, "FW").sum(axis=1)),
        "rich_club": weights[rich].mean(),
        "s_metric": np.outer(strengths, strengths)[apart].sum(),
        "algebraic_connectivity": linalg.eigvalsh(csgraph.laplacian(weights))[1],
        "energy": np.abs(linalg.eigvalsh(weights)).sum(),
        "clustering": np.trace(strong @ strong @ strong) / paths if paths else 0.0,
    }
