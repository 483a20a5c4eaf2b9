"""Labelled recordings on disk, as clips."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from dsp.block import Block, Event
from dsp.errors import InputError
from models.study.clips import Clip
from simulator.readers import open_recording
from simulator.text import parse_number, read_table


def _blocks(path: Path) -> Iterator[Block]:
    return open_recording(path).blocks()


def _clip(path: Path) -> Clip:
    table = path.with_name(path.name.replace("_eeg.edf", "_events.tsv"))
    events = tuple(
        Event(parse_number(row["onset"], str(table)), parse_number(row["duration"], str(table)), "seizure")
        for row in read_table(table, ("onset", "duration", "eventtype"))
        if row["eventtype"].startswith("sz")
    )
    person = path.name.split("_")[0]
    return Clip(path.stem, person, partial(_blocks, path), open_recording(path).seconds, events, path.parent.name)


def load_clips(folders: Sequence[Path]) -> list[Clip]:
    clips = [_clip(path) for folder in folders for path in sorted(folder.rglob("*_eeg.edf"))]
    if not clips:
        raise InputError(f"No *_eeg.edf file was found in {', '.join(map(str, folders))}.")
    return clips
