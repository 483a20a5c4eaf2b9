"""Connections to a broker. Every MQTT client in Cotside is made here."""

import asyncio
import logging
import socket
import ssl
from collections.abc import AsyncIterator

import aiomqtt

from streamer.settings import BrokerSettings

log = logging.getLogger(__name__)

RETRY_SECONDS = 1.0
_KEEPALIVE_SECONDS = 3


def connect(broker: BrokerSettings, will: aiomqtt.Will | None = None) -> aiomqtt.Client:
    """A client to use in `async with`. It raises `aiomqtt.MqttError` when the broker fails it."""
    host, port = broker.address
    return aiomqtt.Client(
        host,
        port,
        will=will,
        keepalive=_KEEPALIVE_SECONDS,
        timeout=_KEEPALIVE_SECONDS,
        tls_context=ssl.create_default_context() if broker.secure else None,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )


async def subscription(broker: BrokerSettings, topic: str) -> AsyncIterator[aiomqtt.Message | aiomqtt.MqttError]:
    """The topic's messages for ever. Each failure of the broker is yielded too, and then it reconnects."""
    while True:
        try:
            async with connect(broker) as client:
                await client.subscribe(topic, qos=1)
                async for message in client.messages:
                    yield message
        except aiomqtt.MqttError as error:
            yield error
            await asyncio.sleep(RETRY_SECONDS)
