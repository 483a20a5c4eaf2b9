"""Reads the formats that only MNE-Python knows, if it is installed."""

import atexit
import contextlib
import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

from dsp import limits
from dsp.block import Block, Event
from dsp.channels.mapping import Overrides, map_channels
from dsp.errors import InputError, printable
from simulator.readers.assembly import Stretch, assemble, block_in, cuts, piece_size
from simulator.recording import Recording

FORMAT_NAMES = {
    ".vhdr": "BrainVision",
    ".eeg": "Nihon Kohden",
    ".lay": "Persyst",
    ".fif": "FIF",
    ".set": "EEGLAB",
    ".gdf": "GDF",
    ".cnt": "Neuroscan or ANT",
    ".mff": "EGI",
    ".cdt": "Curry",
    ".nedf": "Neuroelectrics",
}
# How MNE marks where a recording was paused or two were joined.
_SEAM = re.compile(r"(?:BAD |EDGE )?boundary|New Segment/.*|BAD_ACQ_SKIP", re.IGNORECASE)
# Its other warnings are about names and dates, and may quote them.
_ABOUT_SAMPLES = re.compile(r"sample|size|truncat|corrupt|invalid tag|unit|calibrat|scal", re.IGNORECASE)


@contextlib.contextmanager
def _guarded(path: Path, notes: list[str]) -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield
        # Its readers meet a bad file with every kind of exception.
        except Exception as error:
            cause = printable(" ".join(str(error).split())[:300]) or type(error).__name__
            raise InputError(f"{path} cannot be read; MNE says: {cause}") from None
    for warning in caught:
        if warning.category is RuntimeWarning and _ABOUT_SAMPLES.search(
            text := str(warning.message).replace(str(path), "")
        ):
            notes.append(f"{path}: MNE says: {printable(' '.join(text.split())[:300])}")


def _in_lower_case(path: Path) -> Path:
    """MNE wants these two extensions in lower case, so it is shown a folder of links to the recording's files."""
    lowered = path.with_suffix(path.suffix.lower())
    if lowered.suffix not in (".vhdr", ".lay"):
        return path
    if lowered.exists() and lowered.samefile(path):
        return lowered
    folder = Path(tempfile.mkdtemp(prefix="cotside-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    parts = [each for each in path.parent.iterdir() if each.stem == path.stem]
    links = {each.name: each for each in parts} | {each.stem + each.suffix.lower(): each for each in (*parts, path)}
    for name, target in links.items():
        (folder / name).symlink_to(target.resolve())
    return folder / lowered.name


def _stretches(events: list[Event], count: int, rate_hz: float) -> list[Stretch]:
    """MNE fills a pause with zeros, or just joins its two sides."""
    seams, skipped = {0, count}, []
    for event in events:
        if _SEAM.fullmatch(event.label):
            start, stop = (min(count, max(0, round(t * rate_hz))) for t in (event.onset_t, event.end_t))
            seams.add(start)
            if event.label == "BAD_ACQ_SKIP":
                seams.add(stop)
                skipped.append(range(start, stop))
    kept = [(start, stop) for start, stop in pairwise(sorted(seams)) if not any(start in each for each in skipped)]
    return [Stretch(start, stop, (start - kept[0][0]) / rate_hz) for start, stop in kept]


def read_through_mne(path: Path, overrides: Overrides) -> Recording:
    name = FORMAT_NAMES.get(path.suffix.lower())
    try:
        import mne
    except ImportError:
        raise InputError(
            f"{path}: reading {name or 'this format'} needs MNE-Python. Install Cotside with its `mne` extra "
            '(pip install "cotside[mne]"), or export the recording as EDF.'
        ) from None
    notes: list[str] = []
    with _guarded(path, notes), mne.use_log_level("warning"):
        raw: Any = mne.io.read_raw(_in_lower_case(path), preload=False)
    volt, rate_hz = mne.io.constants.FIFF.FIFF_UNIT_V, float(raw.info["sfreq"])
    units = ["V" if channel["unit"] == volt else "" for channel in raw.info["chs"]]
    mapping = map_channels(str(path), raw.ch_names, units, rate_hz, overrides)
    marks = raw.annotations[: limits.EVENTS]
    if len(raw.annotations) > limits.EVENTS:
        notes.append(f"{path}: only its first {limits.EVENTS:,} annotations were read, which is the limit.")
    events = [
        Event(float(onset) - raw.first_time, float(seconds), str(text))
        for onset, seconds, text in zip(marks.onset, marks.duration, marks.description, strict=True)
    ]
    stretches = _stretches(events, int(raw.n_times), rate_hz)
    with _guarded(path, []):
        # Fails now, and not hours into the analysis, if the header claims more than there is.
        raw.get_data(start=max(0, raw.n_times - 1), verbose="error")

    def blocks() -> Iterator[Block]:
        for stretch, start, stop in cuts(stretches, piece_size(rate_hz, len(units))):
            with _guarded(path, []):
                values = raw.get_data(start=start, stop=stop, verbose="error")
            yield block_in(stretch, start, rate_hz, mapping.to_microvolts(values.T), mapping)

    first_t = stretches[0].start / rate_hz if stretches else 0.0
    events = [
        Event(each.onset_t - first_t, each.seconds, each.label) for each in events if not _SEAM.fullmatch(each.label)
    ]
    return assemble(path, f"{name or path.suffix}, through MNE", mapping, stretches, rate_hz, blocks, notes, events)
