"""The seizure detector's kernels against their definitions in NumPy and SciPy."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import linalg, ndimage, signal, stats

from dsp.features.levelling import levelled, moving_mean, outline, whitened
from dsp.features.motifs import motifs
from dsp.features.repetition import MEASURES, repetition

T = np.arange(640) / 64


@pytest.fixture
def signals():
    noise = signal.lfilter([1], [1, -1.2, 0.4], np.random.default_rng(0).normal(0, 10, (4, 640)))
    return noise + np.outer([0, 20, 60, 200], signal.sawtooth(2 * np.pi * (1.3 * T + 0.02 * T**2)))


def likeness(one, other):
    return 2 * one @ other / (one @ one + other @ other)


@pytest.mark.parametrize("length", [2, 5, 21, 129])
def test_the_moving_mean_is_scipys(signals, length):
    expected = ndimage.uniform_filter1d(signals, length, mode="nearest")
    np.testing.assert_allclose(moving_mean(signals, length), expected, atol=1e-9)


def test_levelling_divides_by_the_median_rms_and_limits_softly(signals):
    result, sizes, typical = levelled(signals, 64)
    rms = np.sqrt((signals.reshape(4, 10, 64) ** 2).mean(axis=2)) + 1e-3
    scaled = signals / np.median(rms, axis=1, keepdims=True)
    np.testing.assert_allclose(sizes, rms, rtol=1e-9)
    np.testing.assert_allclose(typical, np.median(rms, axis=1), rtol=1e-9)
    np.testing.assert_allclose(result, scaled / np.sqrt(1 + scaled**2 / 9), atol=1e-9)


def test_whitening_solves_the_yule_walker_equations(signals):
    for values, found in zip(signals, whitened(signals), strict=True):
        lagged = np.array([values[2:], values[1:-1], values[:-2]])
        power, first, second = (np.diagonal(lagged @ lagged.T, lag).mean() for lag in range(3))
        weights = linalg.solve_toeplitz([1.003 * power, first], [first, second])
        np.testing.assert_allclose(found[2:], signal.lfilter([1, *-weights], 1, values)[2:], atol=1e-9)


def test_the_outline_is_skewness_kurtosis_and_mobility(signals):
    signals -= signals.mean(axis=1, keepdims=True)
    mobility = (np.diff(signals) ** 2).sum(axis=1) / (signals**2).sum(axis=1)
    expected = [
        np.abs(stats.skew(signals, axis=1)),
        np.log(stats.kurtosis(signals, axis=1, fisher=False) + 1e-3),
        np.log(mobility + 1e-4) / 2,
    ]
    np.testing.assert_allclose(outline(signals), expected, atol=1e-9)


def plain_repetition(values):
    def by_lag(seconds):
        starts, size = range(192, 641 - 64 * seconds, 64), 64 * seconds
        return np.array(
            [[likeness(values[at:][:size], values[at - lag :][:size]) for lag in range(1, 161)] for at in starts]
        )

    single, double = by_lag(1), by_lag(2)
    mean = double.mean(axis=0)
    first = np.flatnonzero(np.append(mean[:-1], -1) <= 0)[0]
    edges = np.unique(np.round(np.geomspace(12, 160, 34))).astype(int)
    track = np.zeros(len(edges) - 1)
    for row in double:
        best = [row[max(low, first) : high].max(initial=-1) for low, high in pairwise(edges)]
        track = best + ndimage.maximum_filter1d(track, 3, mode="nearest")
    slow, first = edges[:-1] >= 0.8 * 64, max(first, 12)
    found = [track[~slow].max() / 6, track[slow].max() / 6, mean[first:].max(), single[:, first:].max(axis=1).mean()]
    return [*np.maximum(found, 0), -mean.min()]


def test_repetition_agrees_with_its_definition_to_single_precision(signals):
    np.testing.assert_allclose(repetition(signals), [plain_repetition(row) for row in signals], atol=1e-5)


def test_a_drifting_rhythm_is_followed_where_one_lag_fails():
    steady, drifting = (signal.sawtooth(2 * np.pi * (2 * T + drift * T**2)) for drift in (0, 0.05))
    found = [dict(zip(MEASURES, row, strict=True)) for row in repetition(np.array([steady, drifting]))]
    assert found[0]["steady"] > 0.9
    assert found[1]["quick"] > 0.8 > 0.7 > found[1]["steady"]


def plain_motifs(values, strength):
    left, peaks = np.where((np.arange(640) >= 16) & (np.arange(640) < 624), strength, -1), []
    for _ in range(8):
        peaks.append(left.argmax())
        left[max(0, peaks[-1] - 20) : peaks[-1] + 20] = -1
    peaks.sort()
    alike = np.full((8, 8), -1.0)
    for one, other in zip(*np.triu_indices(8, 1), strict=True):
        moved = (values[peaks[other] - 12 + shift :][:24] for shift in range(-4, 5))
        alike[one, other] = alike[other, one] = max(likeness(values[peaks[one] - 12 :][:24], each) for each in moved)
    height = np.log(strength[peaks] / strength.mean() + 1e-3).mean()
    return np.diagonal(alike, 1).mean(), np.sort(alike)[:, -2:].mean(), height


def test_motifs_agree_with_their_definition(signals):
    expected = [plain_motifs(row, row**2) for row in signals]
    np.testing.assert_allclose(motifs(signals, signals**2), expected, atol=1e-9)


def test_signals_too_short_for_a_kernel_are_refused():
    with pytest.raises(ValueError, match="five or more whole seconds"):
        repetition(np.zeros((1, 256)))
    with pytest.raises(ValueError, match="too short"):
        motifs(np.zeros((1, 256)), np.zeros((1, 256)))
