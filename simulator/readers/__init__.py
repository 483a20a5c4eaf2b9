"""Opens a recording in any format that Cotside reads."""

from pathlib import Path

from dsp.channels.mapping import Overrides
from dsp.errors import InputError
from simulator.readers.edf import read_edf
from simulator.recording import Recording


def open_recording(path: Path, overrides: Overrides | None = None) -> Recording:
    if not path.is_file():
        raise InputError(f"{path} is a folder, not a recording." if path.is_dir() else f"{path} does not exist.")
    return read_edf(path, overrides or Overrides())
