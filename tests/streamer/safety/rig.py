"""A monitor in this process, between real LSL and a real broker."""

import asyncio
import contextlib
import json
import math

from simulator.faults import Fault
from simulator.outlet import play
from simulator.synthetic.scenarios import scenario
from streamer.monitor import run_monitor
from streamer.settings import Settings, validated
from tests.streamer.safety.cot import only
from tests.support import PATIENCE_SECONDS, unique


@contextlib.asynccontextmanager
async def background(work):
    task = asyncio.create_task(work)
    try:
        yield task
    finally:
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task


def playing(stream, name="continuous", speed=8, faults=(), wait=True, **options):
    return background(play(scenario(name, math.inf), stream, speed, wait, faults, **options))


@contextlib.contextmanager
def injected(faults, kind, value=None):
    faults.append(fault := Fault(kind, value=value))
    yield
    faults.remove(fault)


class Screen:
    """What the monitor shows at its own terminal, broker or no broker."""

    def __init__(self, stream):
        self.stream, self.messages = stream, []
        self._read, self._more = 0, asyncio.Event()

    def show(self, message):
        self.messages.append(message)
        self._more.set()

    def all(self, kind):
        return [each.payload for each in self.messages if each.kind == kind]

    async def until(self, kind, fits=lambda _: True, **fields):
        return await self._find(kind, fits, fields, self._read)

    async def ever(self, kind, **fields):
        return await self._find(kind, lambda _: True, fields, 0)

    async def _find(self, kind, fits, fields, index):
        async with asyncio.timeout(PATIENCE_SECONDS):
            while True:
                while index == len(self.messages):
                    self._more.clear()
                    await self._more.wait()
                message, index = self.messages[index], index + 1
                if message.kind == kind and fields.items() <= message.payload.items() and fits(message.payload):
                    self._read = max(self._read, index)
                    return message.payload


@contextlib.asynccontextmanager
async def monitoring(folder, broker, beds=({},), settings=(), reload=None):
    """`broker` is a port or the broker's settings. The first bed is `cot`, and reads the screen's `stream`."""
    screen, ready = Screen(unique("amp")), asyncio.Event()
    usual = {"id": "cot", "stream": screen.stream, "age": "2d", "methods": only("seizure")}
    values = {
        "state_dir": folder / "state",
        "broker": {"url": f"mqtt://127.0.0.1:{broker}"} if isinstance(broker, int) else broker,
        "beds": [usual | bed for bed in beds],
        **dict(settings),
    }
    async with background(run_monitor(validated(Settings, values), screen.show, ready, reload)) as task:
        async with background(ready.wait()) as waiting:
            await asyncio.wait([task, waiting], return_when=asyncio.FIRST_COMPLETED)
        if task.done():
            task.result()
        yield screen


async def send(heard, retain=False, bed="cot", **command):
    await heard.client.publish(f"cotside/v1/{bed}/command", json.dumps(command), qos=1, retain=retain)


def assert_time_runs_forward(seen):
    """Of what a subscriber heard from one bed. A last will is from when it was made."""
    payloads = [payload for _, payload in seen if "seq" in payload and payload.get("state") != "offline"]
    for key in ("seq", "t"):
        values = [payload[key] for payload in payloads]
        assert values == sorted(values), key
