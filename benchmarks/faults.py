"""Throws random faults at a real monitor, and then accounts for every alarm change.

    python -m benchmarks.faults [--faults 200] [--beds 4] [--seed 0]

The monitor and mosquitto are processes of their own, which are killed and frozen. Each bed has a simulated
amplifier with faults of its own. It needs mosquitto, stays on loopback, and ends with status 1 if anything is amiss.
"""

import argparse
import asyncio
import contextlib
import json
import math
import os
import random
import resource
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter, defaultdict
from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path
from typing import Any

import aiomqtt
import edfio

from benchmarks.timing import hardware, spread
from simulator.faults import KINDS, Fault
from simulator.outlet import play
from simulator.synthetic.scenarios import scenario
from streamer.messages import TOPIC_ROOT
from streamer.mqtt.client import connect
from streamer.payloads import ALARM_PRIORITIES, CLINICAL_ALARMS
from streamer.settings import BrokerSettings
from streamer.store.reading import find_records

SPEED = 2.0
PATIENCE_SECONDS = 90.0
MACHINE_FAULTS = ("kill monitor", "freeze monitor", "kill broker", "freeze broker", "full disk")
Fields = dict[str, Any]


async def eventually(condition: Callable[[], object], what: str) -> float:
    """The seconds until it holds."""
    started = time.monotonic()
    while not condition():
        if time.monotonic() - started > PATIENCE_SECONDS:
            raise TimeoutError(f"Waited in vain for {what}.")
        await asyncio.sleep(0.02)
    return time.monotonic() - started


class Wire:
    """Stands between monitor and broker, and notes each message that the broker took.

    A subscriber could not do this: it misses what is sent between a broker's restart and its own return.
    """

    def __init__(self, broker_port: int) -> None:
        self._broker_port = broker_port
        self.taken: dict[str, list[tuple[str, Fields]]] = defaultdict(list)
        """By bed: the QoS 1 messages that the broker acknowledged, in order."""
        self.status: dict[str, Fields] = {}
        self.heard_at: dict[str, float] = {}
        self.signal_at: dict[str, float] = {}
        self.signal_t: dict[str, float] = {}
        self.backwards: list[str] = []
        self._newest: dict[str, tuple[int, float]] = {}

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        unanswered: dict[bytes, tuple[str, str, Fields]] = {}

        def outward(head: int, body: bytes) -> None:
            if head >> 4 == 3:
                end = 2 + int.from_bytes(body[:2])
                bed, kind = body[2:end].decode().removeprefix(f"{TOPIC_ROOT}/").split("/", 1)
                if head & 0b110:
                    unanswered[body[end : end + 2]] = bed, kind, json.loads(body[end + 2 :])
                elif kind in ("status", "quality"):
                    self._note(bed, kind, json.loads(body[end:]))

        def inward(head: int, body: bytes) -> None:
            if head >> 4 == 4 and (message := unanswered.pop(body, None)):
                self.taken[message[0]].append(message[1:])

        with contextlib.closing(writer), contextlib.suppress(OSError, asyncio.CancelledError):
            broker = await asyncio.open_connection("127.0.0.1", self._broker_port)
            await asyncio.gather(self._pipe(reader, broker[1], outward), self._pipe(broker[0], writer, inward))

    def _note(self, bed: str, kind: str, fields: Fields) -> None:
        newest, before = (fields["seq"], fields["t"]), self._newest.get(bed, (0, 0.0))
        if newest[0] <= before[0] or newest[1] < before[1]:
            self.backwards.append(f"{bed}: seq and t went from {before} to {newest}")
        self._newest[bed] = newest
        if kind == "status":
            self.status[bed], self.heard_at[bed] = fields, time.monotonic()
        else:
            self.signal_at[bed], self.signal_t[bed] = time.monotonic(), fields["t"]

    @staticmethod
    async def _pipe(
        reader: asyncio.StreamReader, writer: asyncio.StreamWriter, see: Callable[[int, bytes], None]
    ) -> None:
        with contextlib.closing(writer), contextlib.suppress(OSError, asyncio.IncompleteReadError):
            while True:
                head = await reader.readexactly(2)
                while head[-1] & 128:
                    head += await reader.readexactly(1)
                body = await reader.readexactly(sum((byte & 127) << 7 * n for n, byte in enumerate(head[1:])))
                see(head[0], body)
                writer.write(head + body)


class Trial:
    def __init__(self, folder: Path, beds: int, seed: int) -> None:
        self.folder, self.seed = folder, seed
        self.beds = [f"bed-{number + 1}" for number in range(beds)]
        self.streams = {bed: f"cotside-faults-{os.getpid()}-{bed}" for bed in self.beds}
        self.faults: dict[str, list[Fault]] = {bed: [] for bed in self.beds}
        with socket.create_server(("127.0.0.1", 0)) as server:
            self.broker_port = server.getsockname()[1]
        self.wire = Wire(self.broker_port)
        self.processes: dict[str, asyncio.subprocess.Process] = {}
        self.done: Counter[str] = Counter()
        self.delays: dict[str, list[float]] = defaultdict(list)
        self.problems: list[str] = []
        self._readers: list[asyncio.Task[None]] = []
        self._disturbed_at = math.inf
        """When the last fault of the machine ended; infinity during one."""

    async def start(self, name: str) -> None:
        command = {
            "monitor": [Path(sys.executable).with_name("cotside"), "monitor", "--config", self.folder / "ward.toml"],
            "broker": [shutil.which("mosquitto") or "/usr/sbin/mosquitto", "-c", self.folder / "mosquitto.conf"],
        }[name]
        pipe, merged = asyncio.subprocess.PIPE, asyncio.subprocess.STDOUT
        process = await asyncio.create_subprocess_exec(*command, stdin=subprocess.DEVNULL, stdout=pipe, stderr=merged)
        self.processes[name] = process
        self._readers.append(asyncio.create_task(self._read_output(name, process)))

    async def _read_output(self, name: str, process: asyncio.subprocess.Process) -> None:
        assert process.stdout
        with (self.folder / f"{name}.log").open("ab", 0) as log:
            async for line in process.stdout:
                log.write(line)
                if b"Traceback" in line:
                    self.problems.append(f"the {name} logged a traceback")

    async def kill(self, name: str) -> None:
        if self.processes[name].returncode is None:
            self.processes[name].kill()
        await self.processes[name].wait()

    async def heartbeats(self) -> None:
        since = time.monotonic()
        await eventually(lambda: all(self.wire.heard_at.get(bed, 0) > since for bed in self.beds), "heartbeats")
        self._disturbed_at = time.monotonic()

    async def machine_fault(self, kind: str, seconds: float) -> None:
        action, name = kind.split()
        self._disturbed_at = math.inf
        if action == "kill":
            await self.kill(name)
            if name == "monitor":
                self._check_recordings_after_a_kill()
            await asyncio.sleep(seconds / 2)
            await self.start(name)
        elif action == "freeze":
            self.processes[name].send_signal(signal.SIGSTOP)
            await asyncio.sleep(seconds)
            self.processes[name].send_signal(signal.SIGCONT)
        else:
            pid, unlimited = self.processes["monitor"].pid, resource.RLIM_INFINITY
            resource.prlimit(pid, resource.RLIMIT_FSIZE, (1000, unlimited))
            await asyncio.sleep(seconds)
            resource.prlimit(pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
            await asyncio.sleep(1)
            await eventually(lambda: not any(self.open_alarms(bed, "storage") for bed in self.beds), "storage to end")
        await self.heartbeats()

    def _check_recordings_after_a_kill(self) -> None:
        for record in find_records(self.folder / "state"):
            if record.files and time.monotonic() - self.wire.signal_at.get(record.bed, 0) < 1:
                end_t = max((block.end_t for block in record.blocks(self.wire.signal_t[record.bed] - 30)), default=0)
                self.delays["Signal analysed but not yet recorded at a hard kill"].append(
                    max(0.0, self.wire.signal_t[record.bed] - end_t)
                )

    async def stream_fault(self, bed: str, kind: str, seconds: float) -> None:
        began, flowing = time.monotonic(), time.monotonic() - self.wire.signal_at.get(bed, 0) < 0.5
        self.faults[bed].append(Fault(kind))
        delays = {}
        if kind in ("die", "silent"):
            noticed = eventually(lambda: self.wire.status[bed]["state"] != "monitoring", f"no_data of {bed}")
            delays[f"From `{kind}` to `no_data`"] = await noticed
        await asyncio.sleep(began + seconds - time.monotonic())
        self.faults[bed].clear()
        ended = time.monotonic()
        await eventually(
            lambda: self.wire.status[bed]["state"] == "monitoring" and self.wire.heard_at[bed] > ended,
            f"{bed} after {kind}",
        )
        if delays and flowing and self._disturbed_at < began:
            delays[f"From the end of `{kind}` to `monitoring`"] = time.monotonic() - ended
            for name, delay in delays.items():
                self.delays[name].append(delay)

    def open_alarms(self, bed: str, *kinds: str) -> list[Fields]:
        newest = {fields["id"]: fields for kind, fields in self.wire.taken[bed] if kind.startswith("alarm/")}
        return [alarm for alarm in newest.values() if alarm["state"] != "cleared" and alarm["type"] in kinds]

    async def acknowledge(self, bed: str) -> None:
        with contextlib.suppress(aiomqtt.MqttError):
            async with connect(BrokerSettings(port=self.broker_port)) as client:
                for alarm in self.open_alarms(bed, *ALARM_PRIORITIES):
                    command = {"action": "acknowledge", "alarm_id": alarm["id"], "by": "benchmark"}
                    if not alarm["acknowledged"]:
                        await client.publish(f"{TOPIC_ROOT}/{bed}/command", json.dumps(command), 1)

    async def torment(self, count: int) -> None:
        """The machine and each bed have their own run of faults, so that they overlap."""

        async def machine(chance: random.Random) -> str:
            await asyncio.sleep(chance.uniform(2, 12))
            kind = chance.choice(MACHINE_FAULTS)
            await self.machine_fault(kind, chance.uniform(0.5, 7))
            return kind

        async def amplifier(bed: str, chance: random.Random) -> str:
            await asyncio.sleep(chance.uniform(0.5, 9))
            if chance.random() < 0.3:
                await self.acknowledge(bed)
            kind = chance.choice(list(KINDS))
            await self.stream_fault(bed, kind, chance.uniform(0.5, 5))
            return kind

        async def repeat(name: str, fault: Callable[[random.Random], Awaitable[str]], times: int) -> None:
            chance = random.Random(f"{self.seed} {name}")
            for _ in range(times):
                kind = await fault(chance)
                self.done[kind] += 1

        rest = count - count // 7
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(repeat("machine", machine, count - rest))
            for index, bed in enumerate(self.beds):
                tasks.create_task(repeat(bed, partial(amplifier, bed), len(range(index, rest, len(self.beds)))))

    async def settle(self) -> None:
        """With the faults gone, every technical alarm must end, and the broker must hold the truth."""
        technical = [kind for kind in ALARM_PRIORITIES if kind not in CLINICAL_ALARMS]
        for bed in self.beds:
            await self.acknowledge(bed)
        await eventually(lambda: not any(self.open_alarms(bed, *technical) for bed in self.beds), "alarms to end")
        await asyncio.sleep(7)
        self.processes["monitor"].terminate()
        stopping = eventually(lambda: self.processes["monitor"].returncode == 0, "the monitor to stop cleanly")
        self.delays["From SIGTERM to exit"].append(await stopping)
        retained = {}
        async with connect(BrokerSettings(port=self.broker_port)) as client:
            await client.subscribe(f"{TOPIC_ROOT}/+/alarm/+")
            await client.round_trip()
            for _ in range(len(client.messages)):
                message = await anext(client.messages)
                retained[message.topic.value] = json.loads(message.payload)
        last = {
            f"{TOPIC_ROOT}/{bed}/{kind}": fields
            for bed in self.beds
            for kind, fields in self.wire.taken[bed]
            if kind.startswith("alarm/")
        }
        self.problems += [f"{topic} is not retained as it is" for topic in last if retained.get(topic) != last[topic]]

    def account(self) -> int:
        """Sets each journal against what the broker took. Gives the number of alarm changes."""
        changes = 0
        for bed in self.beds:
            with contextlib.closing(sqlite3.connect(self.folder / "state/beds" / bed / "journal.sqlite")) as journal:
                rows = journal.execute("SELECT payload FROM messages WHERE kind LIKE 'alarm/%' ORDER BY id")
                written = [json.loads(payload) for (payload,) in rows]
            taken = list({each["seq"]: each for kind, each in self.wire.taken[bed] if "alarm/" in kind}.values())
            changes += len(written)
            self.problems += [f"{bed}: never delivered: {each}" for each in written if each not in taken]
            self.problems += [f"{bed}: not in the journal: {each}" for each in taken if each not in written]
            if [each["seq"] for each in taken] != sorted(each["seq"] for each in taken):
                self.problems.append(f"{bed}: alarm changes were delivered out of order")
            self.problems += [
                f"{bed}: cleared unseen: {each}"
                for each in written
                if (each["priority"], each["state"], each["acknowledged"]) == ("high", "cleared", False)
            ]
        self.problems += self.wire.backwards
        return changes

    def open_recordings(self) -> int:
        paths = sorted((self.folder / "state").rglob("*.edf"))
        for path in paths:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                edfio.read_edf(path).annotations  # noqa: B018 (reading them is the check)
            self.problems += [f"{path.name}: {each.message}" for each in caught]
        return len(paths)

    async def run(self, count: int) -> None:
        user = "user root\n" if os.geteuid() == 0 else ""
        configuration = f"{user}set_tcp_nodelay true\nlistener {self.broker_port} 127.0.0.1\nallow_anonymous true\n"
        (self.folder / "mosquitto.conf").write_text(configuration)
        server = await asyncio.start_server(self.wire.serve, "127.0.0.1", 0)
        (self.folder / "ward.toml").write_text(
            f'state_dir = "state"\nbroker.url = "mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}"\n'
            + "".join(f'[[beds]]\nid = "{bed}"\nstream = "{self.streams[bed]}"\nage = "2d"\n' for bed in self.beds)
        )
        amplifiers = [
            asyncio.create_task(
                play(scenario("seizure", math.inf, n), self.streams[bed], SPEED, True, self.faults[bed])
            )
            for n, bed in enumerate(self.beds)
        ]
        try:
            for name in ("broker", "monitor"):
                await self.start(name)
            await eventually(lambda: len(self.wire.signal_at) == len(self.beds), "the first signal")
            await self.heartbeats()
            await self.torment(count)
            await self.settle()
        except* TimeoutError as errors:
            self.problems += map(str, errors.exceptions)
        finally:
            for name in self.processes:
                await self.kill(name)
            for task in amplifiers:
                task.cancel()
            server.close()


def main() -> None:
    parser = argparse.ArgumentParser(description="Throw random faults at a monitor, and account for its alarms.")
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--beds", type=int, default=4)
    parser.add_argument("--seed", type=int, default=0)
    options, started = parser.parse_args(), time.monotonic()
    trial = Trial(Path(tempfile.mkdtemp(prefix="cotside-faults-")), options.beds, options.seed)
    asyncio.run(trial.run(options.faults))
    changes, files = trial.account(), trial.open_recordings()
    print(f"{hardware()}; {options.beds} beds at {SPEED:g} times real time, for {time.monotonic() - started:.0f} s")
    print(f"{trial.done.total()} faults: {', '.join(f'{n} {kind}' for kind, n in sorted(trial.done.items()))}")
    print(f"{changes} alarm changes, {files} EDF+ files, {len(trial.problems)} problems")
    print("\n| Seconds | Times | Median (range) |\n|---|---|---|")
    for name, values in sorted(trial.delays.items()):
        print(f"| {name} | {len(values)} | {spread(values)} |")
    if trial.problems:
        sys.exit("\n".join([*trial.problems[:20], f"The logs and the state are in {trial.folder}."]))
    shutil.rmtree(trial.folder)


if __name__ == "__main__":
    main()
