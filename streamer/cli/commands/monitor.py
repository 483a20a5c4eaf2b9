from pathlib import Path
from typing import Annotated

from typer import Option

from dsp.errors import InputError
from streamer.cli import options


def monitor(
    bed: Annotated[str | None, Option(help="The bed's id, as it appears in topics.")] = None,
    stream: Annotated[str | None, Option(help="The LSL stream's name.")] = None,
    age: options.Age = None,
    gestation: options.Gestation = None,
    broker: options.Broker = None,
    mqtt_port: options.MqttPort = 1883,
    state_dir: Annotated[Path | None, Option(help="Where the journal and the recordings go.")] = None,
    config: Annotated[Path | None, Option(help="A TOML file that sets up any number of beds.")] = None,
    lsl_scope: options.LslScope = "machine",
    lsl_peers: options.LslPeers = None,
) -> None:
    """Monitor LSL streams and publish over MQTT. Without --broker, it runs a broker of its own."""
    if (config is None) == (bed is None or stream is None):
        raise InputError("Give either --bed and --stream, or --config.")

    from streamer.cli.running import run_until_stopped
    from streamer.monitor import run_monitor
    from streamer.settings import Settings, load_settings, validated
    from streamer.terminal import TerminalView

    values = {
        "beds": [{"id": bed, "stream": stream, "age": age, "gestation": gestation}],
        "broker": {"url": broker, "port": mqtt_port},
        "lsl": {"scope": lsl_scope, "peers": lsl_peers or ()},
        "state_dir": state_dir,
    }
    settings = load_settings(config) if config else validated(Settings, values)
    run_until_stopped(run_monitor(settings, TerminalView().show))
