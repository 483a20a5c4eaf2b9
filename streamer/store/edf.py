"""An EDF+ file that grows a second at a time and is whole after each. edfio writes only finished files."""

import contextlib
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path

import numpy as np

from dsp.arrays import Floats
from dsp.channels.names import is_eeg
from simulator.recording import SYNTHETIC_EQUIPMENT
from streamer.store.folder import open_private

VERSION = 1
DIGITAL_LIMIT = 32_000
_ANNOTATION_BYTES = 256
_TEXT_BYTES = 200
_COUNT_AT = 236
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


@dataclass(frozen=True)
class Place:
    """Where a file stands in its record. The header holds it, in the recording's field."""

    start_t: float
    continues: bool
    """Whether it follows the file before it without a gap."""
    version: int = VERSION

    @classmethod
    def read(cls, path: Path) -> "Place | None":
        with path.open("rb") as file:
            match = re.search(rb" v=(\d+) t=(\d+\.\d+) continues=([01])", file.read(168)[88:])
        return cls(float(match[2]), match[3] == b"1", int(match[1])) if match else None


@dataclass(frozen=True)
class Ranges:
    """Each channel's range, in whole microvolts."""

    centre_uv: Floats
    reach_uv: Floats


def _fields(values: Sequence[object], width: int) -> bytes:
    return b"".join(str(value).encode("ascii").ljust(width)[:width] for value in values)


def mend(path: Path) -> None:
    """Makes the header and the length agree again, after a kill between the writing of the two."""
    with path.open("r+b") as file:
        header = file.read(256)
        signals = int(header[252:256])
        file.seek(256 + 216 * signals)
        record_bytes = 2 * sum(int(file.read(8)) for _ in range(signals))
        count, rest = divmod(file.seek(0, os.SEEK_END) - 256 * (signals + 1), record_bytes)
        if rest or count != int(header[_COUNT_AT : _COUNT_AT + 8]):
            file.truncate(256 * (signals + 1) + count * record_bytes)
            file.seek(_COUNT_AT)
            file.write(_fields([count], 8))


class GrowingEdf:
    def __init__(
        self, path: Path, channels: Sequence[str], rate_hz: float, ranges: Ranges, place: Place, wall: float, made: bool
    ) -> None:
        """`wall` is the first sample's time, and `made` says that the signal is synthetic."""
        self.path, self.ranges, self.count = path, ranges, 0
        rows = round(rate_hz)
        self.record_seconds = Decimal(f"{rows / rate_hz:.6f}".rstrip("0").rstrip("."))
        start, signals = datetime.fromtimestamp(wall, UTC), len(channels) + 1
        recording = (
            f"Startdate {start.day:02}-{_MONTHS[start.month - 1]}-{start.year} X X "
            f"{SYNTHETIC_EQUIPMENT if made else 'cotside'} v={VERSION} t={place.start_t:.3f} "
            f"continues={place.continues:d}"
        )
        lowest, highest = ((ranges.centre_uv + sign * ranges.reach_uv).astype(int).tolist() for sign in (-1, 1))
        self._header = b"".join(
            [
                _fields([0], 8),
                _fields(["X X X X", recording], 80),
                _fields([f"{start:%d.%m.%y}", f"{start:%H.%M.%S}", 256 * (signals + 1)], 8),
                _fields(["EDF+C"], 44),
                _fields([0, self.record_seconds], 8),
                _fields([signals], 4),
                _fields([*(f"EEG {name}" if is_eeg(name) else name for name in channels), "EDF Annotations"], 16),
                _fields([""] * signals, 80),
                _fields(["uV"] * len(channels) + [""], 8),
                _fields([*lowest, -32768, *highest, 32767], 8),
                _fields([-DIGITAL_LIMIT] * len(channels) + [-32768] + [DIGITAL_LIMIT] * len(channels) + [32767], 8),
                _fields([""] * signals, 80),
                _fields([rows] * len(channels) + [_ANNOTATION_BYTES // 2], 8),
                _fields([""] * signals, 32),
            ]
        )
        self._record_bytes = 2 * rows * len(channels) + _ANNOTATION_BYTES
        self._room: dict[int, int] = {}
        """The bytes still free for annotations, in each of the latest records."""
        # A file with no record opens nowhere, so it gets its name with its first.
        self._unnamed = path.with_suffix(".part")
        self._file = os.fdopen(open_private(self._unnamed, os.O_TRUNC), "r+b", buffering=0)

    @property
    def seconds(self) -> float:
        return float(self.count * self.record_seconds)

    def append(self, samples_uv: Floats) -> None:
        """Adds one record of finite samples. What is out of range is clipped."""
        steps = (samples_uv - self.ranges.centre_uv) * (DIGITAL_LIMIT / self.ranges.reach_uv)
        digital = np.rint(steps).clip(-DIGITAL_LIMIT, DIGITAL_LIMIT).astype("<i2")
        clock = f"+{self.count * self.record_seconds}\x14\x14\0".encode()
        record = digital.T.tobytes() + clock.ljust(_ANNOTATION_BYTES, b"\0")
        if self.count:
            self._write(self._end(self.count), record)
        else:
            self._write(0, self._header + record)
        self._write(_COUNT_AT, _fields([self.count + 1], 8))
        if not self.count:
            self._unnamed.replace(self.path)
        self._room[self.count] = _ANNOTATION_BYTES - len(clock)
        self._room.pop(self.count - 30, None)
        self.count += 1

    def annotate(self, onset_seconds: float, text: str) -> bool:
        """Whether one of the latest records had room for it."""
        plain = "".join(each if each.isprintable() else " " for each in text)
        plain = plain.encode()[:_TEXT_BYTES].decode(errors="ignore")
        onset = min(max(0.0, onset_seconds), self.seconds - 0.01)
        entry = f"+{onset:.3f}\x14{plain}\x14\0".encode()
        for index, room in reversed(self._room.items()):
            if len(entry) <= room:
                self._write(self._end(index + 1) - room, entry)
                self._room[index] -= len(entry)
                return True
        return False

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def close(self) -> None:
        """Never raises, and leaves the file whole even after a write that failed."""
        with contextlib.suppress(OSError), self._file:
            self._file.truncate(self._end(self.count))
            self.sync()
        with contextlib.suppress(OSError):
            self._unnamed.unlink(missing_ok=True)

    def _end(self, records: int) -> int:
        return len(self._header) + records * self._record_bytes

    def _write(self, position: int, data: bytes) -> None:
        self._file.seek(position)
        while data:
            data = data[self._file.write(data) :]
