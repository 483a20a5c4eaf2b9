"""Options that several commands share."""

from typing import Annotated

from typer import Option

Age = Annotated[str | None, Option(help="Time since birth: 3d, 6w, 5mo or 7y. It picks the seizure model.")]
Gestation = Annotated[float | None, Option(help="Weeks at birth. Without it, 40 is assumed.")]
Speed = Annotated[float, Option(help="Times real time.")]
Broker = Annotated[str | None, Option(help="mqtt://host:port or mqtts://host:port.")]
MqttPort = Annotated[int, Option(help="The embedded broker's port.")]
LslScope = Annotated[str, Option(help="How far LSL discovery reaches: machine, link or site.")]
LslPeers = Annotated[list[str] | None, Option("--lsl-peer", help="A host to ask for streams. Repeat for more.")]
Channels = Annotated[str | None, Option(help="Labels for all the source's channels, in order, with commas.")]
Unit = Annotated[str | None, Option(help="The unit of the samples, over what the source says: V, mV or uV.")]
Gain = Annotated[float, Option(help="Multiply the samples by this.")]


def split_labels(channels: str | None) -> tuple[str, ...] | None:
    return None if channels is None else tuple(label.strip() for label in channels.split(","))
