"""Saves a synthetic recording as EDF+, with its true events.

It writes a second at a time, where edfio would need the whole signal in memory: gigabytes for a day.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from dsp.channels.names import is_eeg
from dsp.errors import InputError
from simulator.recording import SYNTHETIC_EQUIPMENT, Recording
from simulator.szcore import write_szcore

_STEP_UV = 0.1
_STEPS = 32767
_MOST_SECONDS = 10**8 - 1  # The header has eight digits for it.


def events_path(path: Path) -> Path:
    return path.with_name(f"{path.stem.removesuffix('_eeg')}_events.tsv")


def _header(recording: Recording, annotation_bytes: int) -> bytes:
    def each(width: int, signals: Sequence[object], annotations: object = "") -> list[tuple[object, int]]:
        return [(value, width) for value in (*signals, annotations)]

    count, range_uv = len(recording.channels), round(_STEPS * _STEP_UV, 1)
    fields = [
        ("0", 8),
        ("X X X X", 80),
        (f"Startdate X X X {SYNTHETIC_EQUIPMENT}", 80),
        ("01.01.85", 8),
        ("00.00.00", 8),
        (256 * (count + 2), 8),
        ("EDF+C", 44),
        (int(recording.seconds), 8),
        (1, 8),
        (count + 1, 4),
        *each(16, [f"EEG {name}" if is_eeg(name) else name for name in recording.channels], "EDF Annotations"),
        *each(80, [""] * count),
        *each(8, ["uV"] * count),
        *each(8, [-range_uv] * count, -1),
        *each(8, [range_uv] * count, 1),
        *each(8, [-_STEPS] * count, -32768),
        *each(8, [_STEPS] * count, 32767),
        *each(80, [""] * count),
        *each(8, [int(recording.rate_hz)] * count, annotation_bytes // 2),
        *each(32, [""] * count),
    ]
    return "".join(str(value).ljust(width) for value, width in fields).encode("ascii")


def _seconds_of_signal(recording: Recording) -> Iterator[bytes]:
    size, held = int(recording.rate_hz), np.empty((0, len(recording.channels)))
    for block in recording.blocks():
        held = np.concatenate([held, block.samples_uv])
        while len(held) >= size:
            yield np.rint(np.nan_to_num(held[:size].T) / _STEP_UV).clip(-_STEPS, _STEPS).astype("<i2").tobytes()
            held = held[size:]


def save(recording: Recording, path: Path) -> None:
    """Writes the signal with its events as annotations, and its seizures in a SzCORE table beside it."""
    if path.suffix.lower() != ".edf":
        raise InputError(f"{path} must end in .edf.")
    if not (float(recording.seconds).is_integer() and recording.seconds <= _MOST_SECONDS):
        raise InputError(f"An EDF file holds up to {_MOST_SECONDS:,} whole seconds, not {recording.seconds:g}.")
    if not float(recording.rate_hz).is_integer():
        raise InputError(f"Only a whole number of samples a second can be saved, not {recording.rate_hz:g}.")
    annotations: dict[int, bytes] = defaultdict(bytes)
    for event in recording.events:
        annotations[int(event.onset_t)] += (
            f"+{event.onset_t:.3f}\x15{event.seconds:.3f}\x14{event.label}\x14\0".encode()
        )
    longest = len(f"+{_MOST_SECONDS}\x14\x14\0") + max(map(len, annotations.values()), default=0)
    annotation_bytes = longest + longest % 2
    seizures = [
        (each.onset_t, each.seconds, None, each.channels) for each in recording.events if each.label == "seizure"
    ]
    try:
        with path.open("wb") as file:
            file.write(_header(recording, annotation_bytes))
            for second, signal in enumerate(_seconds_of_signal(recording)):
                stamped = f"+{second}\x14\x14\0".encode() + annotations.get(second, b"")
                file.write(signal + stamped.ljust(annotation_bytes, b"\0"))
        write_szcore(events_path(path), seizures, recording.seconds)
    except OSError as error:
        raise InputError(f"Cannot write {error.filename or path}: {error.strerror}.") from None
