"""Saves a synthetic recording as EDF+, with its true events."""

from pathlib import Path

import edfio
import numpy as np

from dsp.channels.names import is_eeg
from dsp.errors import InputError
from simulator.recording import Recording

SYNTHETIC_EQUIPMENT = "cotside-simulator"
_RANGE_UV = 3276.7


def events_path(path: Path) -> Path:
    return path.with_name(f"{path.stem.removesuffix('_eeg')}_events.tsv")


def save(recording: Recording, path: Path) -> None:
    """Writes the signal with its events as annotations, and its seizures in a SzCORE table beside it."""
    if path.suffix.lower() != ".edf":
        raise InputError(f"{path} must end in .edf.")
    if not float(recording.seconds).is_integer():
        raise InputError(f"An EDF file holds whole seconds, not {recording.seconds:g}.")
    samples = np.concatenate([block.samples_uv.astype(np.float32) for block in recording.blocks()])
    signals = [
        edfio.EdfSignal(
            np.clip(samples[:, column].astype(np.float64), -_RANGE_UV, _RANGE_UV),
            recording.rate_hz,
            label=f"EEG {name}" if is_eeg(name) else name,
            physical_dimension="uV",
            physical_range=(-_RANGE_UV, _RANGE_UV),
            digital_range=(-32767, 32767),
        )
        for column, name in enumerate(recording.channels)
    ]
    annotations = [edfio.EdfAnnotation(event.onset_t, event.seconds, event.label) for event in recording.events]
    edf = edfio.Edf(signals, recording=edfio.Recording(equipment_code=SYNTHETIC_EQUIPMENT), annotations=annotations)
    seizures = [event for event in recording.events if event.label == "seizure"]
    rows = [(each.onset_t, each.seconds, "sz", ",".join(each.channels)) for each in seizures]
    lines = ["onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration"]
    lines += [
        f"{onset:.2f}\t{seconds:.2f}\t{kind}\tn/a\t{channels}\tn/a\t{recording.seconds:.2f}"
        for onset, seconds, kind, channels in rows or [(0.0, recording.seconds, "bckg", "n/a")]
    ]
    try:
        edf.write(path)
        events_path(path).write_text("\n".join(lines) + "\n", encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {error.filename}: {error.strerror}.") from None
