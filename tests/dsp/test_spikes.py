import numpy as np
import pytest
from scipy import ndimage, signal

from dsp.channels.head import TEN_TWENTY
from dsp.channels.montage import MONTAGES, derive
from dsp.features.spikes import foci, slow_amplitude_uv, spike_electrodes

PAIRS = MONTAGES["neuromap"]
T = np.arange(384) / 128


def found_with(wave, electrode="C3"):
    scalp = signal.lfilter([1], [1, -0.9], np.random.default_rng(0).normal(0, 4, (len(T), 19)), axis=0)
    scalp[:, TEN_TWENTY.index(electrode)] += wave
    return spike_electrodes(derive(TEN_TWENTY, PAIRS).apply(scalp), PAIRS)


def spike(at, width=0.012):
    return -150 * np.exp(-0.5 * ((T - at) / width) ** 2)


@pytest.mark.parametrize("electrode", TEN_TWENTY)
def test_a_spike_is_found_once_and_at_its_electrode(electrode):
    assert found_with(spike(2.3), electrode) == [electrode]


def test_every_spike_belongs_to_exactly_one_second():
    for sample in range(-4, 5):
        at = 2 - 24 / 128 + sample / 128
        assert len(found_with(4 * spike(at))) + len(found_with(4 * spike(at + 1))) == 1


@pytest.mark.parametrize(
    "wave",
    [
        0 * T,
        spike(2.3, 0.1),
        200.0 * (T > 2.3),
        300.0 * (np.arange(len(T)) == 300),
        80 * np.sin(2 * np.pi * 13 * T) * (T > 1.7),
        np.random.default_rng(1).normal(0, 80, len(T)) * (T > 2),
    ],
    ids=["background", "slow wave", "step", "glitch", "spindle", "muscle"],
)
def test_other_transients_are_no_spikes(wave):
    assert found_with(wave) == []


def test_neighbouring_electrodes_are_one_focus_and_a_rare_spike_is_none():
    assert foci({"C3": 9, "P3": 8, "T4": 12, "O1": 3, "Fp2": 2}, PAIRS, 3) == ["T4", "C3", "O1"]


def test_the_amplitude_is_the_median_span_of_the_smoothed_last_second():
    samples = np.random.default_rng(0).normal(0, 30, (384, 6))
    smoothed = ndimage.uniform_filter1d(samples, 8, axis=0, origin=3)[-128:]
    assert slow_amplitude_uv(samples) == pytest.approx(np.median(np.ptp(smoothed, axis=0)))
    assert slow_amplitude_uv(100 * np.sin(2 * np.pi * 2 * T)[:, np.newaxis]) == pytest.approx(200, rel=0.03)
