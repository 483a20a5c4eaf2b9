from typing import Annotated

from typer import Option

from streamer.cli import options


def watch(
    broker: options.Broker = "mqtt://127.0.0.1:1883",
    bed: Annotated[str | None, Option(help="Follow only this bed.")] = None,
) -> None:
    """Follow beds in a terminal."""
    import json

    from streamer.cli.running import run_until_stopped
    from streamer.messages import TOPIC_ROOT, Message
    from streamer.mqtt.client import subscription
    from streamer.settings import BrokerSettings, validated
    from streamer.terminal import TerminalView

    settings, view = validated(BrokerSettings, {"url": broker}), TerminalView()

    async def follow() -> None:
        async for received in subscription(settings, f"{TOPIC_ROOT}/{bed or '+'}/#"):
            if isinstance(received, Exception):
                print(f"The broker does not answer: {received}", flush=True)
            else:
                _, _, bed_id, kind = received.topic.value.split("/", 3)
                view.show(Message(bed_id, kind, json.loads(received.payload)))

    run_until_stopped(follow())
