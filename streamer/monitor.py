"""The asyncio shell round the beds: it pulls, calls the bed and publishes."""

import asyncio
import contextlib
import logging
import secrets
from collections.abc import Callable, Iterable

from dsp.block import Block
from dsp.kernels import compile_kernels
from simulator.lsl import load_lsl
from streamer.bed.bed import Bed, Job
from streamer.lsl.inlet import Inlet
from streamer.messages import Message, Now
from streamer.mqtt.broker import embedded_broker
from streamer.mqtt.publisher import Publisher
from streamer.settings import Settings

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.25


async def _run_bed(bed: Bed, settings: Settings, show: Callable[[Message], None]) -> None:
    loop = asyncio.get_running_loop()
    publisher = Publisher(settings.broker, lambda: bed.offline(Now.read()))
    blocks: asyncio.Queue[Block] = asyncio.Queue()

    def deliver(block: Block) -> None:
        loop.call_soon_threadsafe(blocks.put_nowait, block)

    async def work(job: Job) -> None:
        handle(bed.finish(job, await asyncio.to_thread(job.run), Now.read()))

    def handle(results: Iterable[Message | Job]) -> None:
        for result in results:
            if isinstance(result, Job):
                tasks.create_task(work(result), name="job")
            else:
                publisher.send(result)
                show(result)

    inlet = Inlet(bed.settings, deliver)
    inlet.start()
    try:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(publisher.run(), name="publisher")
            while True:
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(_POLL_SECONDS):
                        block = await blocks.get()
                    handle(bed.feed(block, Now.read()))
                handle(bed.poll(Now.read()))
                await asyncio.sleep(0)
    finally:
        inlet.stopping.set()


async def run_monitor(settings: Settings, show: Callable[[Message], None], ready: asyncio.Event | None = None) -> None:
    """Monitors until cancelled. `show` sees every message; `ready` is set once the broker is up."""
    beds = [Bed(each, secrets.token_hex(4)) for each in settings.beds]
    load_lsl(settings.lsl.scope, settings.lsl.peers)
    async with contextlib.AsyncExitStack() as stack:
        if settings.broker.url is None:
            await stack.enter_async_context(embedded_broker(settings.broker))
            log.info("MQTT broker on mqtt://%s:%d", *settings.broker.address)
        compile_kernels()
        if ready:
            ready.set()
        async with asyncio.TaskGroup() as tasks:
            for bed in beds:
                tasks.create_task(_run_bed(bed, settings, show), name=f"bed {bed.settings.id}")
