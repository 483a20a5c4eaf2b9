"""Writes seizures as an event table in SzCORE's format."""

from collections.abc import Iterable, Sequence
from pathlib import Path

_HEADER = ("onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration")
_MISSING = "n/a"

Seizure = tuple[float, float, float | None, Sequence[str]]
"""Onset and duration in seconds, confidence, and channels."""


def write_szcore(path: Path, seizures: Iterable[Seizure], recording_seconds: float) -> None:
    """With no seizure, the format asks for one `bckg` row. The date is left out, as it could identify the patient."""
    rows = [
        (onset, seconds, "sz", _MISSING if confidence is None else f"{confidence:.2f}", ",".join(channels) or _MISSING)
        for onset, seconds, confidence, channels in seizures
    ]
    lines = [
        (f"{onset:.2f}", f"{seconds:.2f}", *words, _MISSING, f"{recording_seconds:.2f}")
        for onset, seconds, *words in rows or [(0.0, recording_seconds, "bckg", _MISSING, _MISSING)]
    ]
    path.write_text("".join("\t".join(map(str, line)) + "\n" for line in [_HEADER, *lines]), "utf-8", newline="")
