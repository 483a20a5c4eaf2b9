import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from dsp.lanes import (
    DOUBLE_LANES,
    SINGLE_LANES,
    aligned,
    load,
    magnitude,
    nearest_whole,
    split_exponent,
    spread,
    store,
    total,
    two_to_the,
    where_above,
)


@pytest.mark.parametrize(("precision", "count"), [(np.float32, SINGLE_LANES), (np.float64, DOUBLE_LANES)])
def test_lanes_compute_as_numpy_does_from_any_place(precision, count):
    @numba.njit
    def run(values, results):
        a, b = load(values, 1), load(values, 3)
        a += 0.25
        store(results, 1, where_above(a, b, (1 - a) * b / 2, nearest_whole(magnitude(b)) + spread(values[0])))
        return total(b)

    values, results = np.random.default_rng(1).normal(0, 9, 20).astype(precision), np.zeros(count + 2, precision)
    a, b = values[1 : 1 + count] + 0.25, values[3 : 3 + count]
    assert 0 < (a > b).sum() < count
    assert run(values, results) == pytest.approx(b.astype(float).sum())
    expected = np.where(a > b, (1 - a) * b / 2, np.rint(abs(b)) + values[0])
    np.testing.assert_allclose(results, [0, *expected, 0], rtol=1e-6)


def test_a_split_exponent_restores_the_number_exactly():
    @numba.njit
    def run(values, parts):
        mantissa, exponent = split_exponent(load(values, 0))
        store(parts, 0, mantissa)
        store(parts, SINGLE_LANES, mantissa * two_to_the(exponent))

    values = np.resize(np.float32([1e-30, 0.70, 0.71, 1, 1.41, 1.42, 3e5, 1e30]), SINGLE_LANES)
    parts = aligned((2, SINGLE_LANES))
    assert parts.ctypes.data % (4 * SINGLE_LANES) == 0
    run(values, parts)
    assert (parts[1] == values).all()
    assert ((parts[0] >= 0.5**0.5) & (parts[0] < 2**0.5)).all()


@pytest.mark.skipif(SINGLE_LANES == 8, reason="the other tests already run with the narrow vectors")
def test_the_kernels_meet_their_references_with_narrow_vectors_too(tmp_path):
    plain = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    width = [sys.executable, "-c", "from dsp.lanes import SINGLE_LANES; print(SINGLE_LANES)"]
    assert subprocess.check_output(width, env=plain).strip() == b"8"
    names = ("lanes", "fourier", "filters", "moments_and_gabor", "paper_features", "rhythm_and_field")
    files = [Path(__file__).with_name(f"test_{name}.py") for name in names]
    command = [sys.executable, "-m", "pytest", "-q", *files, "-k", "not paper_features or wavelet"]
    run = subprocess.run(command, env=plain, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout
