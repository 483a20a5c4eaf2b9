import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.ring import RingBuffer


@given(st.integers(1, 40), st.lists(st.integers(0, 90), max_size=12))
def test_a_ring_holds_the_newest_rows_in_order(capacity, sizes):
    ring, everything = RingBuffer(capacity, 2), np.zeros((0, 2))
    for size in sizes:
        rows = everything.size + np.arange(2.0 * size).reshape(size, 2)
        everything = np.vstack([everything, rows])
        ring.write(rows)
        np.testing.assert_array_equal(ring.latest(len(ring)), everything[-capacity:])
        for count in (0, len(ring) // 2):
            np.testing.assert_array_equal(np.vstack(ring.latest_parts(count)), everything[len(everything) - count :])


def test_a_write_leaves_older_rows_where_they_are():
    ring = RingBuffer(8, 1)
    ring.write(np.arange(11.0).reshape(-1, 1))
    view = ring.latest(3)
    ring.write(np.full((2, 1), -1.0))
    assert view.ravel().tolist() == [8, 9, 10]
    assert np.shares_memory(view, ring.latest_parts(8)[1])


def test_rows_of_another_width_are_refused():
    with pytest.raises(ValueError, match="broadcast"):
        RingBuffer(8, 2).write(np.zeros((8, 3)))


def test_more_rows_than_it_holds_are_refused():
    with pytest.raises(ValueError, match="holds 8"):
        RingBuffer(8, 1).latest(9)
