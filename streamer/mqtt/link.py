"""One bed's connection to the broker. Each bed has its own, because a connection has only one last will."""

import asyncio
import contextlib
import json
import logging
import time
from collections.abc import Callable
from typing import NamedTuple

import aiomqtt
from pydantic import TypeAdapter, ValidationError

from dsp.errors import InputError
from streamer.messages import TOPIC_ROOT, Message
from streamer.mqtt.client import RETRY_SECONDS, Client, connect, explain
from streamer.mqtt.outbox import Outbox
from streamer.payloads import ALARM_PRIORITIES, Alarm
from streamer.settings import BrokerSettings

log = logging.getLogger(__name__)

_QUIET_SECONDS = 1.5
_CONGESTION_SECONDS = 0.02
_MOST_COMMANDS = 200
_LARGEST_BYTES = 100_000
_FAREWELL_SECONDS = 0.5
_LISTENS_TO = {"command": 1, "status": 0, "alarm/+": 0}
_ALARM = TypeAdapter(Alarm)


class Received(NamedTuple):
    """A command, as it came."""

    payload: bytes
    retained: bool


class Link:
    def __init__(
        self,
        broker: BrokerSettings,
        outbox: Outbox,
        offline: Callable[[], Message],
        on_command: Callable[[Received], None],
        on_delivered: Callable[[int], None],
    ) -> None:
        """`offline` makes the bed's last message, which also names the bed and this run of it."""
        self._broker, self.outbox, self._offline = broker, outbox, offline
        self._on_command, self._on_delivered = on_command, on_delivered
        self._client: Client | None = None
        self.stopping = False
        """A task group drops a cancellation that comes together with an error, so that alone would not do."""
        self.failure: str | None = None
        """Why there is no connection."""
        self.connected_at: float | None = None
        self.held: dict[str, Alarm] = {}
        """What the broker retains on each alarm topic."""
        self.echo_at: float | None = None
        """When this bed's own heartbeat last came back."""
        self.rival_at: float | None = None
        """When another monitor's heartbeat for this bed was last heard."""
        self._heard_at = 0.0
        self._root = self._run = ""
        self._screening = False
        self._retained_command: bytes | None = None
        self._refused_command: bytes | None = None

    def send(self, message: Message) -> None:
        """Never waits. Outside `gather`, a passing message with nothing ahead of it is on the wire on return."""
        if self._client and not (message.durable or self.outbox or self._client.congested):
            self._client.send_now(message.topic, message.encode(), message.retained)
        else:
            self.outbox.put(message)

    def gather(self) -> None:
        """Lets the messages until `flush` go out together. Call that before anything is awaited."""
        if self._client:
            self._client.cork(True)

    def flush(self) -> None:
        if self._client:
            self._client.cork(False)

    async def run(self) -> None:
        """Through any number of outages. To end it, set `stopping` and cancel it."""
        while not self.stopping:
            will = self._offline()
            self._root, self._run = f"{TOPIC_ROOT}/{will.bed}", will.payload["monitor"]
            # Under the same name, a new connection ends a stale one at once, and its will does not come later.
            name = f"cotside-{self._run}"
            try:
                async with connect(self._broker, aiomqtt.Will(will.topic, will.encode(), 1, True), name) as client:
                    await self._serve(client)
            except* (aiomqtt.MqttError, InputError, OSError) as errors:
                failure = explain(self._broker, errors.exceptions[0])
                if self.failure is None:
                    log.warning("%s: %s Trying again.", will.bed, failure)
                self.failure = failure
            except* Exception:
                log.exception("%s: the link to the broker failed.", will.bed)
            await asyncio.sleep(0 if self.stopping else RETRY_SECONDS)

    async def _serve(self, client: Client) -> None:
        commands: asyncio.Queue[Received] = asyncio.Queue(_MOST_COMMANDS)
        self.held, self.echo_at, self._screening = {}, None, False
        try:
            await client.subscribe([(f"{self._root}/{kind}", qos) for kind, qos in _LISTENS_TO.items()])
            if self.failure:
                log.info("%s: the broker answers again.", self._root.rpartition("/")[2])
            self.outbox.drop_stale()
            self._client, self.failure = client, None
            self.connected_at = self._heard_at = time.monotonic()
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._drain(client), name="publish")
                tasks.create_task(self._probe(client), name="probe")
                tasks.create_task(self._screen(client, commands), name="commands")
                async for message in client.messages:
                    self._hear(message, commands)
        except asyncio.CancelledError:
            with contextlib.suppress(aiomqtt.MqttError, TimeoutError):
                async with asyncio.timeout(_FAREWELL_SECONDS):
                    await self._say_farewell(client)
            raise
        finally:
            self._client = self.connected_at = None

    async def _say_farewell(self, client: Client) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_FAREWELL_SECONDS / 2):
                while self.outbox:
                    await self._publish(client, await self.outbox.next())
        last = self._offline()
        await client.publish(last.topic, last.encode(), 1, True)

    async def _drain(self, client: Client) -> None:
        while True:
            while client.congested:  # noqa: ASYNC110 (paho has nothing to await)
                await asyncio.sleep(_CONGESTION_SECONDS)
            await self._publish(client, await self.outbox.next())

    async def _publish(self, client: Client, message: Message) -> None:
        if not message.durable:
            client.send_now(message.topic, message.encode(), message.retained)
            return
        payload = message.encode()
        await client.publish(message.topic, payload, 1, message.retained)
        self.outbox.delivered()
        self._on_delivered(message.seq)
        if message.retained and self.echo_at is None:  # It may have no right to read its own topics.
            self._hold(message.kind, payload)

    async def _probe(self, client: Client) -> None:
        """Finds a frozen broker. While the bed's own heartbeat comes back, there is no need to ask."""
        while True:
            await asyncio.sleep(_QUIET_SECONDS)
            if time.monotonic() - self._heard_at > _QUIET_SECONDS:
                await client.round_trip()

    async def _screen(self, client: Client, commands: asyncio.Queue[Received]) -> None:
        """Under MQTT 3.1.1, a command that is retained as we listen comes without the flag. Asking again shows it."""
        while True:
            command = await commands.get()
            if not command.retained:
                self._retained_command, self._screening = None, True
                await client.subscribe(f"{self._root}/command", 1)
                await client.round_trip()
                await asyncio.sleep(0)
                self._screening = False
                command = Received(command.payload, command.payload == self._retained_command)
            if command.retained:
                self._refused_command = command.payload
            self._on_command(command)

    def _hear(self, message: aiomqtt.Message, commands: asyncio.Queue[Received]) -> None:
        now = self._heard_at = time.monotonic()
        kind, payload = message.topic.value.removeprefix(f"{self._root}/"), message.payload[:_LARGEST_BYTES]
        if kind == "status" and not message.retain:
            if f'"monitor":"{self._run}"'.encode() in payload:
                self.echo_at = now
                return
            with contextlib.suppress(ValueError, AttributeError, RecursionError):
                status = json.loads(payload)
                if status.get("monitor") and status.get("state") != "offline":
                    self.rival_at = now
        elif kind.startswith("alarm/"):
            self._hold(kind, payload)
        elif kind == "command":
            if message.retain:
                self._retained_command = payload
                if payload == self._refused_command or self._screening:
                    return
            with contextlib.suppress(asyncio.QueueFull):
                commands.put_nowait(Received(payload, message.retain))

    def _hold(self, kind: str, payload: bytes) -> None:
        name = kind.removeprefix("alarm/")
        self.held.pop(name, None)
        with contextlib.suppress(ValidationError):
            alarm = _ALARM.validate_json(payload)
            if name == alarm["type"] and name in ALARM_PRIORITIES:
                self.held[name] = alarm
