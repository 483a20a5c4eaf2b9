from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from streamer.cli import options


def replay(
    file: Annotated[Path, Argument(help="The recording.")],
    stream: Annotated[str, Option(help="The name to give the LSL stream.")],
    speed: options.Speed = 1.0,
    loop: Annotated[bool, Option("--loop", help="Start again at the end.")] = False,
    wait: Annotated[bool, Option("--wait", help="Hold the first sample until someone listens.")] = False,
    channels: options.Channels = None,
    unit: options.Unit = None,
    gain: options.Gain = 1.0,
) -> None:
    """Play a recording as an LSL stream."""
    from dsp.channels.mapping import Overrides
    from simulator.outlet import looped, play
    from simulator.readers import open_recording
    from streamer.cli.running import run_until_stopped

    recording = open_recording(file, Overrides(options.split_labels(channels), unit, gain))
    print(f'Streaming "{stream}": {len(recording.channels)} channels at {recording.rate_hz:g} Hz.', flush=True)
    run_until_stopped(play(looped(recording) if loop else recording, stream, speed, wait))
