"""The CHB-MIT data set as it is downloaded: a folder for each case, with a summary that lists its seizures."""

import re
from pathlib import Path

from dsp.block import Event
from dsp.errors import InputError
from simulator.text import read_text

# Recorded a year and a half apart.
_SAME_PERSON = {"chb21": "chb01"}


def _summary(path: Path) -> dict[str, tuple[Event, ...]]:
    seizures = {}
    for part in re.split(r"(?im)^\s*File\s+Name\s*:", read_text(path))[1:]:
        name = next(iter(part.split()), "").lower()
        starts, ends = (
            [float(time) for time in re.findall(rf"(?i)Seizure\s+(?:[0-9]+\s+)?{edge}\s+Time\s*:\s*([0-9]+)\s*s", part)]
            for edge in ("Start", "End")
        )
        stated = re.search(r"(?i)Number\s+of\s+Seizures\s+in\s+File\s*:\s*([0-9]+)", part)
        times = list(zip(starts, ends, strict=False))
        if not stated or not int(stated[1]) == len(starts) == len(ends) or any(end <= start for start, end in times):
            raise InputError(f"{path}: the number of seizures in {name} does not match their start and end times.")
        seizures[name] = tuple(Event(start, end - start, "seizure") for start, end in times)
    if not seizures:
        raise InputError(f'{path} lists no recording: it has no line that begins "File Name:".')
    return seizures


class ChbMit:
    def __init__(self) -> None:
        self._summaries: dict[Path, dict[str, tuple[Event, ...]]] = {}

    def find(self, path: Path) -> tuple[str, tuple[Event, ...] | None, dict[str, str]] | None:
        """The person, and the recording's seizures if its case's summary is there."""
        match = re.fullmatch(r"(chb[0-9]{2})[a-z]?_[0-9]+\+?", path.stem.lower())
        if not match:
            return None
        summary, events = path.with_name(f"{match[1]}-summary.txt"), None
        if summary.is_file():
            if summary not in self._summaries:
                self._summaries[summary] = _summary(summary)
            # A summary may list only the files with seizures. Each of those also has a `.seizures` file.
            unlisted: tuple[Event, ...] | None = None if path.with_name(f"{path.name}.seizures").exists() else ()
            events = self._summaries[summary].get(path.name.lower(), unlisted)
        return f"sub-{_SAME_PERSON.get(match[1], match[1])}", events, {}
