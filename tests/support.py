"""What tests share: real EEG, real programs, and ways to wait for them without sleeping."""

import asyncio
import contextlib
import json
import os
import shutil
import socket
import sys
import uuid
from pathlib import Path

import aiomqtt
import pytest

ROOT = Path(__file__).parent.parent
COTSIDE = str(Path(sys.executable).with_name("cotside"))
# A bound on waits, so that a failure ends. It measures nothing.
PATIENCE_SECONDS = 120


def missing(reason):
    """Skips the test, or fails it where everything must be there."""
    if os.environ.get("COTSIDE_REQUIRE_ALL"):
        pytest.fail(reason)
    pytest.skip(reason)


def program(name):
    return shutil.which(name) or shutil.which(name, path="/usr/sbin") or missing(f"{name} is not installed")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def unique(name):
    """A stream name that no other test uses."""
    return f"{name}-{uuid.uuid4().hex[:8]}"


@contextlib.asynccontextmanager
async def running(*command, **options):
    """A process whose output, both streams, is in `stdout`. It is killed at the end if it still runs."""
    pipes = {"stdout": asyncio.subprocess.PIPE, "stderr": asyncio.subprocess.STDOUT, "limit": 2**24}
    process = await asyncio.create_subprocess_exec(*map(str, command), **pipes | options)
    try:
        yield process
    finally:
        if process.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                process.kill()
        await process.communicate()


async def read_until(process, text):
    """The process's output up to the line that holds `text`."""
    seen = ""
    async with asyncio.timeout(PATIENCE_SECONDS):
        while line := (await process.stdout.readline()).decode():
            seen += line
            if text in line:
                return seen
    pytest.fail(f"The process ended without saying {text!r}:\n{seen}")


@contextlib.asynccontextmanager
async def mosquitto(folder, port, extra="allow_anonymous true"):
    configuration = folder / f"mosquitto-{port}.conf"
    user = "user root\n" if os.geteuid() == 0 else ""
    configuration.write_text(f"{user}set_tcp_nodelay true\nlistener {port} 127.0.0.1\n{extra}\n")
    async with running(program("mosquitto"), "-c", configuration) as process:
        await read_until(process, " running")
        yield process


class Subscriber:
    """Keeps what a broker sends, as (topic below the bed, payload)."""

    def __init__(self, client):
        self.client = client
        self.seen = []

    async def until(self, kind, **fields):
        """The next payload on this topic that has these values."""
        async with asyncio.timeout(PATIENCE_SECONDS):
            async for message in self.client.messages:
                if not message.payload:
                    continue
                self.seen.append((message.topic.value.split("/", 3)[3], json.loads(message.payload)))
                seen_kind, payload = self.seen[-1]
                if seen_kind == kind and all(payload.get(key) == value for key, value in fields.items()):
                    return payload
        return None


@contextlib.asynccontextmanager
async def subscriber(port, topic="cotside/v1/#", **options):
    async with aiomqtt.Client("127.0.0.1", port, **options) as client:
        await client.subscribe(topic, qos=1)
        yield Subscriber(client)
