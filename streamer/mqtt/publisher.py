"""Sends one bed's messages, without ever making the bed wait."""

import asyncio
import contextlib
import logging
from collections import deque
from collections.abc import Callable

import aiomqtt

from streamer.messages import Message
from streamer.mqtt.client import RETRY_SECONDS, connect
from streamer.settings import BrokerSettings

log = logging.getLogger(__name__)

_BACKLOG = 20_000


class Publisher:
    """Each bed has a connection of its own, because a connection has only one last will."""

    def __init__(self, broker: BrokerSettings, offline: Callable[[], Message]) -> None:
        self._broker, self._offline = broker, offline
        self._durable: deque[Message] = deque()
        self._passing: deque[Message] = deque(maxlen=_BACKLOG)
        self._waiting = asyncio.Event()

    def send(self, message: Message) -> None:
        (self._durable if message.durable else self._passing).append(message)
        self._waiting.set()

    async def run(self) -> None:
        while True:
            will = self._offline()
            try:
                async with connect(self._broker, aiomqtt.Will(will.topic, will.encode(), 1, True)) as client:
                    try:
                        await self._drain(client)
                    except asyncio.CancelledError:
                        last = self._offline()
                        with contextlib.suppress(aiomqtt.MqttError):
                            await client.publish(last.topic, last.encode(), 1, True, timeout=0.5)
                        raise
            except aiomqtt.MqttError as error:
                log.warning("%s: the broker does not answer (%s); trying again.", will.bed, error)
                await asyncio.sleep(RETRY_SECONDS)

    async def _drain(self, client: aiomqtt.Client) -> None:
        while True:
            self._waiting.clear()
            while self._durable or self._passing:
                message = self._durable[0] if self._durable else self._passing.popleft()
                await client.publish(message.topic, message.encode(), int(message.durable), message.retained)
                if message.durable:
                    self._durable.popleft()
            await self._waiting.wait()
