import numpy as np
import pytest

from dsp.fourier import real_spectra


@pytest.mark.parametrize("layout", ["C", "F"])
@pytest.mark.parametrize("width", [1, 3, 8, 19])
@pytest.mark.parametrize(("count", "size"), [(2, 2), (3, 4), (127, 256), (256, 256), (250, 250), (300, 256), (5, 4096)])
def test_spectra_are_numpys(count, size, width, layout):
    signals = np.asarray(np.random.default_rng(count).normal(size=(width, count)), order=layout)
    np.testing.assert_allclose(real_spectra(signals, size), np.fft.rfft(signals, size), rtol=0, atol=1e-12)


def test_a_channel_without_numbers_spoils_no_other():
    signals = np.random.default_rng(1).normal(size=(12, 64))
    signals[2, 5], signals[9, 0] = np.nan, np.inf
    assert np.flatnonzero(~np.isfinite(real_spectra(signals, 64)).all(axis=1)).tolist() == [2, 9]
