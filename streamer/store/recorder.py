"""Records the raw signal: a new EDF+ file each hour, and after each gap."""

import contextlib
from collections import deque
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from dsp.arrays import Floats
from dsp.block import Block
from dsp.channels.names import is_eeg
from dsp.kernels import kernel
from streamer.messages import Message
from streamer.store.edf import GrowingEdf, Place, Ranges, mend
from streamer.store.folder import make_private_folder

HOUR_RECORDS = 3600
# Steps of 0.125 µV.
_REACH_UV = 4000.0
_WIDEST_UV = _REACH_UV * 2**10
_FURTHEST_CENTRE_UV = 5e6
_MISFIT_RECORDS = 2
_SHORTEST_FILE_RECORDS = 30
_SYNC_RECORDS = 10
_MOST_NOTES = 500
_LARGEST_UV = 1e30


@kernel("f8[:, ::1](f8[:, ::1])", reorder=False, hold_gil=True)
def _extremes(samples_uv: Floats) -> Floats:
    """Each channel's lowest and highest value. The highest is infinite where a sample is no usable number."""
    extremes = np.empty((2, samples_uv.shape[1]))
    lowest, highest = extremes[0], extremes[1]
    lowest[:], highest[:] = np.inf, -np.inf
    for row in range(len(samples_uv)):
        for channel in range(len(lowest)):
            value = samples_uv[row, channel] if abs(samples_uv[row, channel]) < _LARGEST_UV else np.inf
            lowest[channel], highest[channel] = min(lowest[channel], value), max(highest[channel], value)
    return extremes


def _ranges_for(samples_uv: Floats) -> Ranges:
    """Sixteen bits hold EEG finely only if each channel's range is centred on its own offset."""
    lowest, highest = _extremes(samples_uv)
    middle = (lowest / 2 + highest / 2).clip(-_FURTHEST_CENTRE_UV, _FURTHEST_CENTRE_UV)
    centre = np.where(np.abs(middle) < _REACH_UV / 8, 0.0, np.rint(middle))
    needed = (highest - lowest).clip(_REACH_UV, _WIDEST_UV)
    return Ranges(centre, _REACH_UV * 2 ** np.ceil(np.log2(needed / _REACH_UV)))


def annotation(message: Message) -> str | None:
    fields = message.payload
    if message.kind == "event":
        return f"{fields['kind']}: {fields['note']}" + (f" ({fields['by']})" if fields["by"] else "")
    if message.kind.startswith("alarm/"):
        acknowledged = ", acknowledged" if fields["acknowledged"] else ""
        return f"alarm {fields['type']} {fields['state']} ({fields['priority']}{acknowledged})"
    return None


class Recorder:
    """Serves one patient's folder. After an `OSError`, call `abandon`; the next block then starts a new file."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.synthetic = False
        self._file: GrowingEdf | None = None
        self._number: int | None = None
        self._notes: deque[tuple[float, str]] = deque(maxlen=_MOST_NOTES)
        self._shape: tuple[tuple[str, ...], float] | None = None
        self._second = np.empty((0, 0))
        self._held = self._misfits = 0
        self._second_t = self._second_wall = self._end_t = 0.0

    @property
    def writing(self) -> bool:
        return self._file is not None and self._file.count > 0

    def write(self, block: Block, wall: float) -> None:
        """`wall` is the time at the block's end."""
        if not block.continuous or self._shape != (block.channels, block.rate_hz):
            self.close()
            self._shape = block.channels, block.rate_hz
            self._second = np.empty((round(block.rate_hz), len(block.channels)))
            self._last_good = np.zeros(len(block.channels))
            self._was_missing = np.zeros(len(block.channels), bool)
            self._eeg = np.array([is_eeg(name) for name in block.channels])
        if block.bridged:
            self.annotate(block.start_t, f"bridged {len(block)} lost samples")
        taken = 0
        while taken < len(block):
            if not self._held:
                self._second_t = block.start_t + taken / block.rate_hz
                self._second_wall = wall - (block.end_t - self._second_t)
            size = min(len(block) - taken, len(self._second) - self._held)
            self._second[self._held : self._held + size] = block.samples_uv[taken : taken + size]
            self._held, taken = self._held + size, taken + size
            if self._held == len(self._second):
                self._write_second()

    def annotate(self, t: float, text: str) -> None:
        self._notes.append((t, text))

    def write_notes(self, until_t: float = float("inf")) -> None:
        """A note from beyond the file's end, as in a gap, stands at that end."""
        while self._file and self._notes and (self._notes[0][0] < until_t):
            t, text = self._notes[0]
            if not self._file.annotate(self._file.seconds - (self._end_t - t), text):
                return
            self._notes.popleft()

    def close(self) -> None:
        """Ends the file. EDF holds whole records, so the last second is filled up with its last sample."""
        try:
            if self._held and self._shape:
                self.annotate(self._second_t + self._held / self._shape[1], "end of signal; the rest is padding")
                self._second[self._held :] = self._second[self._held - 1]
                self._write_second()
            self.write_notes()
        finally:
            self.abandon()

    def abandon(self) -> None:
        if self._file:
            self._file.close()
        self._file, self._shape, self._held = None, None, 0

    def _write_second(self) -> None:
        samples, self._held = self._finite(self._second), 0
        file = self._file
        if file is None or file.count >= HOUR_RECORDS or self._outgrown(file, samples):
            file = self._next_file(samples)
        file.append(samples)
        self._end_t = self._second_t + float(file.record_seconds)
        self.write_notes(self._end_t)
        if file.count % _SYNC_RECORDS == 0:
            file.sync()

    def _finite(self, samples: Floats) -> Floats:
        """EDF has no NaN: a channel holds its last value, and a note says from when to when."""
        missing = _extremes(samples)[1] == np.inf
        if missing.any():
            finite = np.abs(samples) < _LARGEST_UV
            rows = np.maximum.accumulate(np.where(finite, np.arange(1, len(samples) + 1)[:, np.newaxis], 0))
            samples = np.take_along_axis(np.vstack([self._last_good, samples]), rows, axis=0)
        if self._shape and (missing != self._was_missing).any():
            names = " ".join(name for name, gone in zip(self._shape[0], missing, strict=True) if gone)
            self.annotate(self._second_t, f"no values from {names}" if names else "values from all channels again")
        self._last_good, self._was_missing = samples[-1].copy(), missing
        return samples

    def _outgrown(self, file: GrowingEdf, samples: Floats) -> bool:
        """Whether a live channel has left its range, or EEG has settled into a much finer one."""
        ranges, (lowest, highest) = file.ranges, _extremes(samples)
        outside = np.maximum(highest - ranges.centre_uv, ranges.centre_uv - lowest) > ranges.reach_uv
        coarse = self._eeg & (ranges.reach_uv > 2 * _REACH_UV) & (highest - lowest < _REACH_UV / 4)
        self._misfits = self._misfits + 1 if ((outside | coarse) & (highest > lowest)).any() else 0
        return self._misfits >= _MISFIT_RECORDS and file.count >= _SHORTEST_FILE_RECORDS

    def _next_file(self, samples: Floats) -> GrowingEdf:
        assert self._shape
        place = Place(self._second_t, continues=self._file is not None)
        if self._file:
            self._file.close()
        self._file, self._misfits = None, 0
        make_private_folder(self._folder)
        if self._number is None:
            self._number = self._take_over()
        self._number += 1
        path = self._folder / f"{self._number:06}_{datetime.fromtimestamp(self._second_wall, UTC):%Y%m%dT%H%M%SZ}.edf"
        self._file = GrowingEdf(path, *self._shape, _ranges_for(samples), place, self._second_wall, self.synthetic)
        return self._file

    def _take_over(self) -> int:
        """Tidies up after an earlier run, and gives its last file's number."""
        for stub in self._folder.glob("*.part"):
            stub.unlink()
        files = recorded_files(self._folder)
        if not files:
            return 0
        with contextlib.suppress(ValueError, ZeroDivisionError):
            mend(files[-1])
        return int(files[-1].name[:6])


def recorded_files(folder: Path) -> list[Path]:
    """In the order in which they were written, whatever the wall clock did."""
    return sorted(folder.glob(f"{'[0-9]' * 6}_*Z.edf"))
