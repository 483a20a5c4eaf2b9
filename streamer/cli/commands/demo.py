from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from streamer.cli import options


def demo(
    file: Annotated[Path | None, Argument(help="A recording. Without one, a synthetic baby.")] = None,
    age: options.Age = None,
    gestation: options.Gestation = None,
    speed: options.Speed = 1.0,
    seconds: Annotated[float | None, Option(min=1, help="Stop after this many seconds of signal.")] = None,
    mqtt_port: options.MqttPort = 1883,
) -> None:
    """Run a simulator, a broker and the monitor in one go, on this machine only."""
    import asyncio
    import math
    import os
    from dataclasses import replace
    from itertools import takewhile

    from simulator.outlet import play
    from simulator.readers import open_recording
    from simulator.synthetic.scenarios import scenario
    from streamer.cli.running import run_until_stopped
    from streamer.monitor import run_monitor
    from streamer.settings import Settings, validated
    from streamer.terminal import TerminalView

    whole = open_recording(file) if file else scenario("seizure", math.inf)
    limit = seconds or math.inf
    pieces = (piece for block in whole.blocks() for piece in block.split(round(whole.rate_hz)))
    recording = replace(whole, blocks=lambda: takewhile(lambda piece: piece.start_t < limit, pieces))
    stream = f"cotside-demo-{os.getpid()}"
    bed = {"id": "demo", "stream": stream, "age": age or (None if file else "2d"), "gestation": gestation}
    settings = validated(Settings, {"beds": [bed], "broker": {"port": mqtt_port}})

    async def run() -> None:
        async with asyncio.TaskGroup() as tasks:
            monitoring = tasks.create_task(run_monitor(settings, TerminalView().show), name="monitor")
            await play(recording, stream, speed, wait=True)
            monitoring.cancel()

    run_until_stopped(run())
