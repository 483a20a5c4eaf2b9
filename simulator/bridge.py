"""Sends a file that is still being written as an LSL stream: the way in for an amplifier with no LSL connector."""

import asyncio
from collections.abc import Callable
from pathlib import Path

from dsp.channels.mapping import Overrides
from simulator.outlet import Outlet
from simulator.readers import open_growing
from simulator.readers.follow import Follower
from simulator.readers.records import RecordFile, UnfinishedHeaderError

_POLL_SECONDS = 0.05


async def opened_when_ready(path: Path, overrides: Overrides, say: Callable[[str], None]) -> RecordFile:
    said = ""
    while True:
        try:
            return open_growing(path, overrides)
        except UnfinishedHeaderError as error:
            if str(error) != said:
                said = str(error)
                say(f"{said} Waiting for it to be written.")
        await asyncio.sleep(_POLL_SECONDS)


async def send_as_written(follower: Follower, outlet: Outlet, wait: bool) -> None:
    """Runs until cancelled, since a file that has stopped growing may grow again."""
    while wait and not outlet.has_listener:  # noqa: ASYNC110 (liblsl has nothing to await)
        await asyncio.sleep(_POLL_SECONDS)
    while True:
        for block in follower.poll():
            outlet.push(block)
            await asyncio.sleep(0)
        await asyncio.sleep(_POLL_SECONDS)
