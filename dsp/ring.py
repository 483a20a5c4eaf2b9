"""A ring buffer whose contents never move."""

import numpy as np

from dsp.arrays import Floats, as_floats
from dsp.kernels import kernel


@kernel("void(f8[:, ::1], i8, f8[:, ::1])", hold_gil=True)
def _write(ring: Floats, start: int, rows: Floats) -> None:
    places, values = ring.reshape(-1), rows.reshape(-1)
    ahead = places[start * ring.shape[1] :]
    fitting = min(len(values), len(ahead))
    for at in range(fitting):
        ahead[at] = values[at]
    rest = values[fitting:]
    for at in range(len(rest)):
        places[at] = rest[at]


class RingBuffer:
    """Keeps the newest `capacity` rows."""

    def __init__(self, capacity: int, width: int) -> None:
        if capacity < 1:
            raise ValueError(f"A ring buffer needs a capacity of at least 1, not {capacity}.")
        self.capacity = capacity
        self.written = 0
        self._rows, self._width = np.zeros((capacity, width)), width

    def __len__(self) -> int:
        return min(self.written, self.capacity)

    def write(self, rows: Floats) -> None:
        count, capacity = len(rows), self.capacity
        if rows.shape != (count, self._width):
            rows = np.broadcast_to(rows, (count, self._width))
        self.written += count
        if count > capacity:
            rows, count = rows[-capacity:], capacity
        _write(self._rows, (self.written - count) % capacity, as_floats(rows))

    def rewrite(self, rows: Floats) -> None:
        """Puts these in place of as many of the newest rows."""
        self.written -= len(rows)
        self.write(rows)

    def latest(self, count: int) -> Floats:
        """The newest `count` rows, oldest first, valid until the next write. Rows never written are zero."""
        parts = self.latest_parts(count)
        return np.concatenate(parts) if len(parts) > 1 else parts[0]

    def latest_parts(self, count: int) -> tuple[Floats, ...]:
        """The same rows with no copy: one view, or two where they pass the buffer's end."""
        if not 0 <= count <= self.capacity:
            raise ValueError(f"{count} rows were asked of a ring buffer that holds {self.capacity}.")
        stop = self.written % self.capacity or self.capacity
        if count <= stop:
            return (self._rows[stop - count : stop],)
        return self._rows[stop - count :], self._rows[:stop]
