import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dsp.errors import InputError, printable
from streamer.cli import options


def report(
    source: Annotated[Path, Argument(metavar="FILE_OR_STATE_DIR", help="A recording, or the monitor's state folder.")],
    out: Annotated[Path | None, Option("--out", "-o", help="The page to write. Without it, NAME_report.html.")] = None,
    age: options.Age = None,
    gestation: options.Gestation = None,
    bed: Annotated[str | None, Option(help="Which bed, if the state folder or --config has several.")] = None,
    record: Annotated[str | None, Option(help="An earlier patient's record. Without it, the bed's latest.")] = None,
    strips: Annotated[int, Option(min=0, max=500, help="The most events whose EEG is drawn.")] = 20,
    config: Annotated[Path | None, Option(help="Take models and filters from this settings file.")] = None,
    channels: options.Channels = None,
    unit: options.Unit = None,
    gain: options.Gain = 1.0,
    rate: options.Rate = None,
    xdf_stream: options.XdfStream = None,
) -> None:
    """Write a printable page of a recording: trends, seizure burden, alarms and the EEG behind them."""
    from simulator.readers import open_recording
    from streamer.review import inputs
    from streamer.review.report import page, saving, subject

    overrides = options.overrides(channels, unit, gain, rate, xdf_stream)
    if record or (bed and not config):
        raise InputError(f"--{'record' if record else 'bed'} is for a state folder, and {source} is not one.")
    settings = inputs.bed_settings(config, bed, age, gestation)
    recording = open_recording(source, overrides)
    for note in recording.notes:
        print(note, file=sys.stderr)
    path = saving.page_path(out, recording.name)
    about = subject.from_recording(recording, settings)
    saving.save_page(path, page.render(about, strips))
    print(f"Wrote {printable(str(path))}.")
