"""Connections to a broker. Every MQTT client in Cotside is made here."""

import asyncio
import contextlib
import logging
import socket
import ssl
from asyncio.proactor_events import BaseProactorEventLoop
from collections.abc import AsyncIterator, Awaitable, Coroutine
from types import TracebackType
from typing import Any, Self, TypeVar

import aiomqtt
from paho.mqtt.client import MQTTMessage
from paho.mqtt.matcher import MQTTMatcher

from streamer.messages import TOPIC_ROOT
from streamer.settings.broker import BrokerSettings

RETRY_SECONDS = 1.0
ANSWER_SECONDS = 3
_GOODBYE_SECONDS = 0.3
# For the loop to see that a dropped socket has ended, and close it.
_NOTICE_SECONDS = 0.01
_FIRST_FAILURE_CODE = 0x80
_CORK: int | None = getattr(socket, "TCP_CORK", None)

Result = TypeVar("Result")

# Each failure reaches the caller as an exception, and is reported there once.
_quiet = logging.Logger("mqtt", logging.CRITICAL)


class SubscriptionRefusedError(aiomqtt.MqttError):
    """The broker has said that this login may not read a topic."""


class Client(aiomqtt.Client):
    """aiomqtt's client, made to let go of a frozen broker, and to send without a turn of the loop."""

    _corked = False

    async def __aenter__(self) -> Self:
        if isinstance(self._loop, BaseProactorEventLoop):
            raise RuntimeError(
                "MQTT cannot run on Windows' default event loop, which has no add_reader. "
                "Use streamer.mqtt.client.run_with_mqtt in place of asyncio.run."
            )
        self._filters: Any = MQTTMatcher()  # type: ignore[no-untyped-call]
        try:
            return await super().__aenter__()
        except BaseException:
            self._drop()
            await asyncio.sleep(_NOTICE_SECONDS)
            raise

    async def __aexit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        try:
            with contextlib.suppress(TimeoutError, aiomqtt.MqttError):
                async with asyncio.timeout(_GOODBYE_SECONDS):
                    await super().__aexit__(kind, error, traceback)
        finally:
            self._drop()

    async def subscribe(self, /, topic: Any, *arguments: Any, **options: Any) -> Any:
        for each in topic if isinstance(topic, list) else [topic]:
            self._filters[str(each[0] if isinstance(each, tuple) else each)] = True
        return await super().subscribe(topic, *arguments, **options)

    async def listen(self, *topics: str) -> None:
        """Subscribes with QoS 1, and raises `SubscriptionRefusedError` unless the broker grants every topic."""
        codes = await self.subscribe([(topic, 1) for topic in topics])
        for topic, code in zip(topics, codes, strict=False):
            if getattr(code, "value", code) >= _FIRST_FAILURE_CODE:
                raise SubscriptionRefusedError(f"it does not let this login read {topic}")

    def _on_message(self, client: Any, userdata: Any, message: MQTTMessage) -> None:
        # amqtt, and so an older Cotside's broker, hands a new client the retained messages of others' filters.
        if not message.retain or any(self._filters.iter_match(message.topic)):
            super()._on_message(client, userdata, message)

    def _drop(self) -> None:
        """Ends the connection in the way that a broker would, so that aiomqtt tidies up after it."""
        if isinstance(connection := self._client.socket(), socket.socket):
            with contextlib.suppress(OSError):
                socket.socket.shutdown(connection, socket.SHUT_RDWR)
        self._disconnected.add_done_callback(lambda done: done.cancelled() or done.exception())

    async def _wait_for(self, fut: Awaitable[Result], timeout: float | None) -> Result:  # noqa: ASYNC109
        # Before Python 3.12, `asyncio.wait_for` swallows a cancellation that comes together with the answer.
        try:
            async with asyncio.timeout(self.timeout if timeout is None else timeout):
                return await fut
        except TimeoutError:
            raise aiomqtt.MqttError("it does not answer") from None

    def _on_disconnect(self, *arguments: Any, **options: Any) -> None:
        if not self._connected.cancelled():  # aiomqtt's own raises for a connection that was given up half-way.
            super()._on_disconnect(*arguments, **options)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        # aiomqtt's own registers the descriptor even if it has been closed meanwhile, when it may be another's.
        def write() -> None:
            try:
                client.loop_write()
            except Exception as error:
                self._drop()
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)

        def register() -> None:
            if sock.fileno() >= 0 and client.want_write():
                self._loop.add_writer(sock.fileno(), write)

        self._loop.call_soon_threadsafe(register)

    @property
    def congested(self) -> bool:
        """Whether earlier messages still wait for room in the socket."""
        return self._client.want_write()

    def send_now(self, topic: str, payload: bytes, retain: bool = False) -> None:
        """Writes a QoS 0 message at once. If the connection is gone it is lost, and `messages` raises."""
        paho = self._client
        # Without the first callback paho writes at once. The second's arguments cost more than the sending does.
        paho.on_socket_register_write = paho.on_publish = None
        try:
            paho.publish(topic, payload, 0, retain)
        finally:
            paho.on_socket_register_write, paho.on_publish = self._on_socket_register_write, self._on_publish
        if paho.want_write() and isinstance(connection := paho.socket(), socket.socket):
            self._on_socket_register_write(paho, None, connection)

    def cork(self, corked: bool) -> None:
        """While corked, Linux joins what is sent into full packets, for 0.2 s at most. Other systems send as before."""
        if corked != self._corked and _CORK and isinstance(connection := self._client.socket(), socket.socket):
            self._corked = corked
            with contextlib.suppress(OSError):
                connection.setsockopt(socket.IPPROTO_TCP, _CORK, corked)

    async def round_trip(self) -> None:
        """Returns when the broker has dealt with all that was sent before, and raises if it is frozen."""
        # Any client may unsubscribe, whatever its rights, and the broker must answer.
        await self.unsubscribe(f"{TOPIC_ROOT}/probe")


class _TlsSocket(ssl.SSLSocket):
    def do_handshake(self, block: bool = False) -> None:
        """paho leaves the socket open when this fails, and it is tried again every second."""
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


def connect(broker: BrokerSettings, will: aiomqtt.Will | None = None, identifier: str | None = None) -> Client:
    """A client to use in `async with`, which raises `aiomqtt.MqttError` when the broker fails or refuses it.

    A password or certificate file that cannot be used is an `InputError`, here.
    """
    username, password = broker.login()
    if context := broker.tls_context():
        context.sslsocket_class = _TlsSocket
    return Client(
        *broker.address,
        username=username,
        password=password,
        identifier=identifier,
        will=will,
        keepalive=ANSWER_SECONDS,
        timeout=ANSWER_SECONDS,
        tls_context=context,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        logger=_quiet,
    )


def run_with_mqtt(work: Coroutine[Any, Any, Result]) -> Result:
    """`asyncio.run`, on a loop that aiomqtt can use. The default one on Windows is not."""
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return runner.run(work)


def explain(broker: BrokerSettings, error: BaseException) -> str:
    """A sentence on why the broker cannot be used, with the setting to look at."""
    cause = str(error).rstrip(".")
    advice = ""
    if isinstance(error, SubscriptionRefusedError):
        advice = " Give the login that right in the broker's access list."
    elif "authorized" in cause or "password" in cause:
        cause, advice = "it refuses the login", " Check `username` and the password."
    elif "CERTIFICATE_VERIFY_FAILED" in cause:
        cause = f"its certificate is not trusted ({cause.partition('failed: ')[2].partition(' (_ssl')[0].rstrip('.')})"
        advice = " Check `ca_file`, and that the URL has the name in the certificate."
    elif cause.startswith("[Errno -"):
        advice = " Check the host's name in the URL."
    elif broker.secure and ("Errno" not in cause or "reset" in cause or "pipe" in cause):
        advice = " If it asks for a client certificate, set `cert_file` and `key_file`."
    host, port = broker.address
    return f"Cannot use the broker at {host}:{port}: {cause}.{advice}"


async def subscription(broker: BrokerSettings, topic: str) -> AsyncIterator[aiomqtt.Message | aiomqtt.MqttError]:
    """The topic's messages for ever. Each failure of the broker is yielded too, and then it reconnects."""
    while True:
        try:
            async with connect(broker) as client:
                await client.listen(topic)
                async for message in client.messages:
                    yield message
        except aiomqtt.MqttError as error:
            yield error
            await asyncio.sleep(RETRY_SECONDS)
