"""Writes continuous EDF+ a record at a time. edfio would need the whole signal in memory: gigabytes for a day."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, time
from decimal import Decimal
from typing import IO

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Floats, as_floats
from dsp.block import Event
from dsp.channels.names import is_eeg
from dsp.kernels import kernel

MOST_RECORDS = 10**8 - 1
"""The header has eight digits for their number."""
COUNT_AT = 236

_TEXT_BYTES = 200
_CLOCK_BYTES = len(f"+{MOST_RECORDS}.000000\x14\x14\0")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def fields(values: Iterable[object], width: int) -> bytes:
    return b"".join(str(value).encode("ascii").ljust(width)[:width] for value in values)


def annotation(onset_seconds: float, text: str, seconds: float = 0.0, decimals: int = 3) -> bytes:
    """Control characters, which would end it early, become spaces, and a long text is cut."""
    plain = "".join(each if each.isprintable() else " " for each in text).encode()[:_TEXT_BYTES].decode(errors="ignore")
    length = f"\x15{seconds:.{decimals}f}" if seconds else ""
    return f"{onset_seconds:+.{decimals}f}{length}\x14{plain}\x14\0".encode()


@kernel("i2[:, ::1](f8[:, ::1], f8[::1], f8[::1], f8)", reorder=False, hold_gil=True)
def _in_steps(samples_uv: Floats, centre_uv: Floats, steps_a_uv: Floats, limit: float) -> NDArray[np.int16]:
    """A row for each channel."""
    stored = np.empty((samples_uv.shape[1], len(samples_uv)), np.int16)
    for channel in range(len(stored)):
        for row in range(len(samples_uv)):
            steps = np.rint((samples_uv[row, channel] - centre_uv[channel]) * steps_a_uv[channel])
            stored[channel, row] = np.int32(min(max(steps, -limit), limit))
    return stored


@dataclass(frozen=True)
class EdfLayout:
    """All that a header says. It never names a patient. A record is the whole number of samples nearest to a second."""

    channels: tuple[str, ...]
    rate_hz: float
    lowest_uv: Floats
    highest_uv: Floats
    """Each channel's range, in numbers that eight characters hold exactly."""
    digital_limit: int
    equipment: str
    """One word, which others may follow."""
    day: date | None = None
    time_of_day: time = time()

    @property
    def record_samples(self) -> int:
        return round(self.rate_hz)

    @property
    def record_seconds(self) -> Decimal:
        return Decimal(f"{self.record_samples / self.rate_hz:.6f}".rstrip("0").rstrip("."))

    def header(self, records: int, annotation_bytes: int) -> bytes:
        day, width, limit = self.day, len(self.channels), self.digital_limit
        stated = f"{day.day:02}-{_MONTHS[day.month - 1]}-{day.year}" if day else "X"
        lowest, highest = ([f"{value:.8g}" for value in each] for each in (self.lowest_uv, self.highest_uv))
        return b"".join(
            [
                fields([0], 8),
                fields(["X X X X", f"Startdate {stated} X X {self.equipment}"], 80),
                fields(
                    [f"{day:%d.%m.%y}" if day else "01.01.85", f"{self.time_of_day:%H.%M.%S}", 256 * (width + 2)], 8
                ),
                fields(["EDF+C"], 44),
                fields([records, self.record_seconds], 8),
                fields([width + 1], 4),
                fields([*(f"EEG {name}" if is_eeg(name) else name for name in self.channels), "EDF Annotations"], 16),
                fields([""] * (width + 1), 80),
                fields(["uV"] * width + [""], 8),
                fields([*lowest, -32768, *highest, 32767], 8),
                fields([-limit] * width + [-32768] + [limit] * width + [32767], 8),
                fields([""] * (width + 1), 80),
                fields([self.record_samples] * width + [annotation_bytes // 2], 8),
                fields([""] * (width + 1), 32),
            ]
        )

    def record(self, number: int, samples_uv: Floats) -> tuple[bytes, bytes]:
        """A record's finite samples, clipped to their range; and its time, with which its annotations begin."""
        centre_uv, reach_uv = (self.highest_uv + self.lowest_uv) / 2, (self.highest_uv - self.lowest_uv) / 2
        if samples_uv.shape[1:] != centre_uv.shape:
            raise ValueError(f"This file has {len(centre_uv)} channels, and the samples are {samples_uv.shape}.")
        stored = _in_steps(as_floats(samples_uv), centre_uv, self.digital_limit / reach_uv, float(self.digital_limit))
        return stored.astype("<i2", copy=False).tobytes(), f"+{number * self.record_seconds}\x14\x14\0".encode()


def _records(pieces: Iterable[Floats], size: int) -> Iterator[Floats]:
    held: Floats | None = None
    for piece in pieces:
        held = piece if held is None else np.concatenate([held, piece])
        while len(held) >= size:
            yield held[:size]
            held = held[size:]


def write_edf(
    file: IO[bytes], layout: EdfLayout, records: int, pieces: Iterable[Floats], events: Sequence[Event]
) -> None:
    """Writes a file whose length and events are known. `pieces` are finite samples, and fill that many records."""
    entries = [annotation(each.onset_t, each.label, each.seconds, decimals=6) for each in events]
    # With this much room, a record that takes entries until one does not fit has taken its share of them.
    room = math.ceil(sum(map(len, entries)) / max(1, records)) + max(map(len, entries), default=0)
    annotation_bytes = 2 * math.ceil((_CLOCK_BYTES + room) / 2)
    file.write(layout.header(records, annotation_bytes))
    entries.reverse()
    for number, samples_uv in zip(range(records), _records(pieces, layout.record_samples), strict=False):
        stored, listed = layout.record(number, samples_uv)
        while entries and len(listed) + len(entries[-1]) <= annotation_bytes:
            listed += entries.pop()
        file.write(stored + listed.ljust(annotation_bytes, b"\0"))
