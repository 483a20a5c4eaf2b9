import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from dsp.features.gabor import gabor_indices
from dsp.features.moments import moments

PAPER = {"A": (20, 1.02, 5), "B": (5, 1.40, 5), "C": (15, 2.68, 5), "D": (10, 3.20, 5)}


@given(st.integers(8, 600), st.integers(1, 25), st.integers(0, 99))
def test_moments_equal_scipy_s(count, width, seed):
    samples = 500 + np.random.default_rng(seed).gamma(2, 20, (count, width))
    expected = [samples.var(axis=0), stats.skew(samples), stats.kurtosis(samples, fisher=False)]
    np.testing.assert_allclose(moments(samples), expected, rtol=1e-9, atol=1e-9)


@given(st.integers(40, 1300), st.integers(1, 25), st.integers(0, 99))
def test_gabor_indices_equal_the_textbook_inner_products(count, width, seed):
    samples = np.random.default_rng(seed).normal(0, 40, (count, width))
    indices = gabor_indices(samples)
    for name, (variance, omega, phase) in PAPER.items():
        n = np.array([step for step in range(-50, 51) if step * step <= 16 * variance])
        function = np.exp(-(n**2) / (2 * variance)) * np.cos(omega * n + phase)
        products = [np.correlate(channel, function / np.sqrt(function @ function)) for channel in samples.T]
        assert indices[name] == pytest.approx(np.abs(products).mean(), abs=1e-9)


def test_a_window_shorter_than_a_gabor_function_is_refused():
    with pytest.raises(ValueError, match="need 35 samples"):
        gabor_indices(np.zeros((20, 4)))
