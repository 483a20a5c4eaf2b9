"""Follows beds from the broker's side, where the absence of messages is the most important one."""

import asyncio
import contextlib
import json
import logging
import time

import aiomqtt

from dsp.errors import printable
from streamer.messages import TOPIC_ROOT, Message
from streamer.mqtt.client import RETRY_SECONDS, connect, explain
from streamer.settings import BrokerSettings
from streamer.terminal import TerminalView

log = logging.getLogger(__name__)

SILENT_SECONDS = 4.0
_BROKER = "broker"


def _show(received: aiomqtt.Message, view: TerminalView, heard: dict[str, float]) -> None:
    bed, _, kind = received.topic.value.removeprefix(f"{TOPIC_ROOT}/").partition("/")
    if not received.payload:
        return
    try:
        message = Message(bed, kind, json.loads(received.payload))
        if kind == "status" and message.payload["state"] != "offline":
            heard[bed] = time.monotonic()
            view.warn(bed, None)
        view.show(message)
        if kind == "status" and message.payload["state"] == "offline":
            heard.pop(bed, None)
            if not received.retain:
                view.warn(bed, "its monitor has stopped. This bed is NOT being monitored.")
    except (ValueError, LookupError, TypeError, RecursionError):
        log.warning("Cannot read a message on %s.", printable(received.topic.value))


async def follow(broker: BrokerSettings, bed: str | None, view: TerminalView) -> None:
    """Until cancelled."""
    heard = {bed: time.monotonic()} if bed else {}

    async def keep_watch() -> None:
        while True:
            await asyncio.sleep(0.25)
            for name, at in heard.items():
                if time.monotonic() - at > SILENT_SECONDS:
                    view.warn(name, "no heartbeat from its monitor. This bed may NOT be monitored.")
            view.ring()

    watching = asyncio.create_task(keep_watch(), name="heartbeats")
    try:
        while True:
            try:
                async with connect(broker) as client:
                    kinds = ("status", "alarm/+", "event")
                    await client.subscribe([(f"{TOPIC_ROOT}/{bed or '+'}/{kind}", 1) for kind in kinds])
                    view.warn(_BROKER, None)
                    log.info("Following the broker at %s:%d.", *broker.address)
                    async for received in client.messages:
                        _show(received, view, heard)
            except aiomqtt.MqttError as error:
                view.warn(_BROKER, f"{explain(broker, error)} Trying again.")
                await asyncio.sleep(RETRY_SECONDS)
    finally:
        watching.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await watching
