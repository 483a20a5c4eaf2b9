"""The whole path, in real processes: file, LSL, monitor, broker, subscriber."""

import json
import signal

import pytest

from tests.support import COTSIDE, free_port, program, read_until, running, subscriber, unique

SEIZURE_CLIP = "chbmit/sub-chb05_run-01_eeg.edf"


def leaves(path, value):
    if not isinstance(value, dict | list):
        return {path: value}
    parts = value.items() if isinstance(value, dict) else enumerate(value)
    return {place: leaf for key, part in parts for place, leaf in leaves((*path, key), part).items()}


def results(messages, until_t):
    """Features and classifications, without the fields that tell one run from another."""
    found = {}
    for kind, payload in messages:
        if kind.startswith(("features/", "classification/")) and payload["t"] <= until_t:
            found |= leaves((kind, payload["t"]), {**payload, "bed": None, "time": None, "seq": None})
    return found


async def analyzed(path, *options):
    async with running(COTSIDE, "analyze", path, "--jsonl", *options, stderr=None) as process:
        lines = [json.loads(line) for line in (await process.stdout.read()).splitlines()]
    return [(line["topic"].split("/", 3)[3], line["payload"]) for line in lines]


async def test_the_demo_shows_a_real_seizure_to_mosquitto_sub(data):
    port = free_port()
    command = ["demo", data / SEIZURE_CLIP, "--age", "7y", "--speed", 5, "--mqtt-port", port, "--http-port", 0]
    async with running(COTSIDE, *command) as demo:
        await read_until(demo, f"mqtt://127.0.0.1:{port}")
        async with running(program("mosquitto_sub"), "-h", "127.0.0.1", "-p", port, "-t", "cotside/#", "-v") as sub:
            seen = await read_until(sub, "cotside/v1/demo/alarm/seizure")
            assert json.loads(seen.splitlines()[-1].split(" ", 1)[1])["state"] == "active"
            for topic in ("features/moments", "features/gabor", "classification/moments", "status"):
                await read_until(sub, f"cotside/v1/demo/{topic} ")
            demo.send_signal(signal.SIGINT)
            await read_until(sub, '"state":"offline"')
        assert await demo.wait() == 0


@pytest.mark.parametrize("shape", ["chbmit", "nicolet", "neuromap"])
async def test_a_file_gives_the_same_results_through_lsl_as_through_analyze(shape, data, broker_port, tmp_path):
    path = {"chbmit": data / SEIZURE_CLIP, "nicolet": data / "helsinki/sub-09_run-01_eeg.edf"}.get(shape)
    if path is None:
        path = tmp_path / "neuromap.edf"
        async with running(COTSIDE, "simulate", "seizure", "--amplifier", shape, "--seconds", 50, "--out", path) as run:
            assert await run.wait() == 0
    stream, age = unique("amp"), "7y" if shape == "chbmit" else "2d"
    monitor = [
        "monitor",
        "--bed",
        "cot",
        "--stream",
        stream,
        "--age",
        age,
        "--broker",
        f"mqtt://127.0.0.1:{broker_port}",
    ]
    async with subscriber(broker_port) as heard, running(COTSIDE, *monitor) as process:
        await heard.until("status", state="waiting")
        assert "lsl.scope" in await read_until(process, "aiting for the stream")
        async with running(COTSIDE, "replay", path, "--stream", stream, "--speed", 10, "--wait"):
            await heard.until("quality", t=30.0)
            if shape == "chbmit" and not any(kind == "alarm/seizure" for kind, _ in heard.seen):
                await heard.until("alarm/seizure", state="active")
        process.terminate()
        await heard.until("status", state="offline")
        assert await process.wait() == 0
    expected = results(await analyzed(path, "--age", age), 29)
    assert ("features/gabor", 29.0, "index", "A") in expected
    live = results(heard.seen, 29)
    assert live.keys() == expected.keys()
    for place, value in expected.items():
        # Kernels may reorder their sums, so two processes can differ in the last digit.
        assert live[place] == (pytest.approx(value, rel=1e-9) if isinstance(value, float) else value), place
