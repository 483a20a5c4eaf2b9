import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from streamer.cli import options


def analyze(
    files: Annotated[list[Path], Argument(help="Recordings.")],
    age: options.Age = None,
    gestation: options.Gestation = None,
    jsonl: Annotated[bool, Option("--jsonl", help="Print every message as a line of JSON.")] = False,
) -> None:
    """Run the monitor's analysis over files, at full speed."""
    from simulator.readers import open_recording
    from streamer.messages import strict_json
    from streamer.offline import analyze_blocks
    from streamer.settings import BedSettings, bed_id_from, validated
    from streamer.terminal import TerminalView

    for recording in [open_recording(file) for file in files]:
        values = {"id": bed_id_from(recording.name), "age": age, "gestation": gestation}
        view = TerminalView()
        for message in analyze_blocks(recording.blocks(), validated(BedSettings, values)):
            if jsonl:
                sys.stdout.buffer.write(strict_json({"topic": message.topic, "payload": message.payload}) + b"\n")
            else:
                view.show(message)
        if not jsonl:
            print(f"{recording.name}: {recording.seconds:g} s analysed.")
