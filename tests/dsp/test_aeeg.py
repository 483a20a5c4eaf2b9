import importlib
import sys
import types

import numpy as np
import pytest
from scipy import signal

from dsp.channels.aeeg_pairs import aeeg_pairs
from dsp.channels.head import TEN_TWENTY
from dsp.channels.montage import MONTAGES
from dsp.features import aeeg


def reading_uv(hz):
    """The middle of the trace for a sine of 100 µV peak to peak."""
    t = np.arange(30 * 128) / 128
    envelope = aeeg.Envelope(1).process(50 * np.sin(2 * np.pi * hz * t + 0.3)[:, np.newaxis])
    return envelope[15 * aeeg.ENVELOPE_HZ :].mean()


def test_a_10_hz_sine_reads_its_peak_to_peak():
    assert reading_uv(10) == pytest.approx(100, rel=0.005)


def test_gain_rises_12_db_a_decade_from_2_to_15_hz():
    frequencies = np.array([2, 2.5, 3, 4, 5, 7, 9, 10, 12, 14, 15])
    decibels = 20 * np.log10([reading_uv(hz) / 100 for hz in frequencies])
    assert decibels == pytest.approx(12 * np.log10(frequencies / 10), abs=0.4)


@pytest.mark.parametrize(("hz", "most_uv"), [(0.5, 0.2), (1, 4), (25, 3), (50, 0.01)])
def test_sweat_breathing_muscle_and_mains_are_held_back(hz, most_uv):
    assert reading_uv(hz) < most_uv


@pytest.mark.parametrize("size", [1, 7, 128, 1000])
def test_the_envelope_in_chunks_is_the_textbook_one(size):
    samples = np.random.default_rng(0).normal(0, 20, (1280, 2))
    samples[0] = 0
    rectified = np.abs(signal.sosfilt(aeeg.aeeg_filter(), samples, axis=0))
    expected = signal.lfilter(np.ones(64) / 64, 1, rectified, axis=0)[7::8]
    envelope = aeeg.Envelope(2)
    pieces = [envelope.process(samples[start : start + size]) for start in range(0, 1280, size)]
    np.testing.assert_allclose(np.concatenate(pieces), expected, atol=1e-9)


def test_margins_are_the_10th_and_90th_percentiles_of_what_is_known():
    assert aeeg.margins(np.r_[np.arange(100) + 0.5, np.nan]) == pytest.approx((10, 90))
    assert np.isnan(aeeg.margins(np.full(5, np.nan))).all()


@pytest.mark.filterwarnings("ignore:.*invalid escape sequence")
@pytest.mark.parametrize("seconds", [15, 120])
def test_range_eeg_agrees_with_neural_py_eeg(seconds, monkeypatch):
    # The package imports a file reader that it does not declare, and that range-EEG does not use.
    monkeypatch.setitem(sys.modules, "pyedflib", types.ModuleType("pyedflib"))
    peer = importlib.import_module("NEURAL_py_EEG.rEEG")
    random = np.random.default_rng(seconds)
    by_second = random.normal(size=(seconds, 128)) * random.lognormal(2, 1, (seconds, 1))
    ranges = peer.gen_rEEG(by_second.ravel(), 50, 2, "rect", 128, False)
    expected = peer.rEEG_lower_margin(ranges), peer.rEEG_upper_margin(ranges)
    assert aeeg.range_margins(by_second.min(axis=1), by_second.max(axis=1)) == pytest.approx(expected)


def stretches(*parts):
    return np.concatenate([np.full(round(seconds * aeeg.ENVELOPE_HZ), float(uv)) for seconds, uv in parts])


def test_intervals_are_measured_and_only_large_bursts_counted():
    envelope = stretches((8, 1), (2, 60), (1, 1), (1, 60), (20, 1), (3, 15), (5, 1), (1, 30))
    bursts, intervals = aeeg.discontinuity(envelope, 10, 25)
    assert (bursts, intervals.tolist()) == (2, [8, 20, 5])


def test_an_interval_does_not_span_bad_signal():
    assert aeeg.discontinuity(stretches((4, 1), (1, np.nan), (6, 1)), 10, 25).interval_seconds.tolist() == [4, 6]


def test_a_continuous_trace_has_no_bursts():
    assert aeeg.discontinuity(stretches((60, 40)), 10, 25).bursts == 0


def test_asymmetry_is_positive_to_the_left_and_skips_bad_signal():
    assert aeeg.asymmetry(np.array([30, 30, 900]), np.array([10, 10, np.nan])) == 0.5
    assert np.isnan(aeeg.asymmetry(np.zeros(3), np.zeros(3)))


@pytest.mark.parametrize(
    ("channels", "pairs"),
    [
        (TEN_TWENTY, "C3-P3 C4-P4 P3-P4"),
        (MONTAGES["neuromap"], "C3-P3 C4-P4 P3-P4"),
        (("C3-P3", "C4-P4"), "C3-P3 C4-P4"),
        (("P3", "P4"), "P3-P4"),
        (("Fp1", "Fp2", "T3", "T4", "C3", "C4", "Cz", "O1", "O2"), "C3-O1 C4-O2 C3-C4"),
    ],
)
def test_the_pairs_are_the_nearest_to_the_standard_ones(channels, pairs):
    assert aeeg_pairs(channels) == pairs.split()
