"""Reads a state folder, even while a monitor is writing to it."""

import contextlib
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from dsp.block import Block
from dsp.errors import InputError
from models.age import Age
from simulator.readers import open_recording
from simulator.recording import Recording
from streamer.messages import Message
from streamer.store import edf
from streamer.store.folder import BEDS, JOURNAL
from streamer.store.journal import Journal
from streamer.store.recorder import recorded_files

# The most by which the stamps can run away from the samples within one file. Any more is a missing file.
_DRIFT_SECONDS = 180.0


@contextlib.contextmanager
def _journal(path: Path) -> Iterator[Journal]:
    try:
        with contextlib.closing(Journal(path, read_only=True)) as journal:
            yield journal
    except sqlite3.Error as error:
        raise InputError(f"Cannot read the journal {path}: {error}.") from None


def _place(path: Path) -> edf.Place:
    place = edf.Place.read(path)
    if place is None:
        raise InputError(f"{path} was not recorded by Cotside, or its header has been changed.")
    if place.version > edf.VERSION:
        raise InputError(f"{path} has version {place.version}, and this Cotside reads up to {edf.VERSION}. Upgrade it.")
    return place


@dataclass(frozen=True)
class StoredRecord:
    """One patient's stay at one bed. Its times are on the bed's `t`, which does not start again for a patient."""

    bed: str
    name: str
    started: datetime
    start_t: float
    end_t: float
    age: Age
    """At `start_t`."""
    synthetic: bool
    folder: Path

    @property
    def files(self) -> list[Path]:
        return recorded_files(self.folder)

    @property
    def signal_start_t(self) -> float | None:
        files = self.files
        return _place(files[0]).start_t if files else None

    def messages(self) -> Iterator[Message]:
        """Alarms, events, replies, trends, classifications, `quality` when it changed, and `status` now and then."""
        with _journal(self.folder.parent / JOURNAL) as journal:
            yield from journal.messages(self.name)

    def blocks(self, start_t: float = 0.0, end_t: float = float("inf")) -> Iterator[Block]:
        """The raw signal between two times, on the bed's `t`. The channels and the rate may change at a gap."""
        files = [(path, _place(path)) for path in self.files]
        reached_t: float | None = None
        for index, (path, place) in enumerate(files):
            if place.start_t >= end_t or (index + 1 < len(files) and files[index + 1][1].start_t <= start_t):
                continue
            # A file's last second may be padding, which must not push the next file's signal out of its place.
            limit_t = end_t
            if index + 1 < len(files) and not files[index + 1][1].continues:
                limit_t = min(end_t, files[index + 1][1].start_t)
            joined = place.continues and reached_t is not None and place.start_t - reached_t < _DRIFT_SECONDS
            origin_t = max(place.start_t, reached_t or 0.0)
            for block in open_recording(path).blocks():
                whole = replace(block, start_t=origin_t + block.start_t, continuous=joined)
                first = max(0, round((start_t - whole.start_t) * whole.rate_hz))
                stop = round(min(len(whole), (limit_t - whole.start_t) * whole.rate_hz))
                if first < stop:
                    piece = whole.cut(first, stop)
                    yield replace(piece, continuous=joined)
                    joined, reached_t = True, piece.end_t
                if stop < len(whole):
                    break

    def recording(self) -> Recording | None:
        """All of its signal, gaps included, on a clock that starts at `signal_start_t`."""
        files = self.files
        if not files:
            return None
        first, last, origin_t = open_recording(files[0]), open_recording(files[-1]), _place(files[0]).start_t

        def blocks() -> Iterator[Block]:
            return (replace(block, start_t=block.start_t - origin_t) for block in self.blocks())

        seconds = _place(files[-1]).start_t - origin_t + last.seconds
        return replace(first, name=f"{self.bed}-{self.name}", seconds=seconds, blocks=blocks, events=())


def _records_of(bed_folder: Path) -> list[StoredRecord]:
    with _journal(bed_folder / JOURNAL) as journal:
        return [
            StoredRecord(
                bed=bed_folder.name,
                name=patient.record,
                started=datetime.fromtimestamp(patient.started_wall, UTC),
                start_t=patient.start_t,
                end_t=max(patient.start_t, journal.last_t(patient.record) or 0.0),
                age=patient.age(patient.start_t),
                synthetic=patient.synthetic,
                folder=bed_folder / patient.record,
            )
            for patient in journal.patients()
        ]


def find_records(path: Path) -> list[StoredRecord]:
    """Those in a state folder, a bed's folder or a record's folder: bed by bed, and oldest first."""
    path = path.resolve()
    try:
        if (path / JOURNAL).is_file():
            return _records_of(path)
        if path.is_dir() and (path.parent / JOURNAL).is_file():
            return [record for record in _records_of(path.parent) if record.name == path.name]
        journals = sorted(
            [*path.glob(f"{BEDS}/*/{JOURNAL}"), *(path.glob(f"*/{JOURNAL}") if path.name == BEDS else ())]
        )
    except PermissionError:
        raise InputError(f"Cannot read {path}: a state folder is private to the user who runs the monitor.") from None
    return [record for journal in journals for record in _records_of(journal.parent)]
