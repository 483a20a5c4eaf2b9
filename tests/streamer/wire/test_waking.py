"""A busy monitor wakes its loop, and its broker, once for many things. Nothing may be left waiting for that."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from streamer.mqtt.client import connect
from streamer.service.doorbell import Doorbell
from streamer.settings import BrokerSettings


async def test_every_call_from_many_threads_is_made_in_each_threads_order():
    doorbell, made = Doorbell(asyncio.get_running_loop()), [[] for _ in range(8)]
    finished = asyncio.Semaphore(0)

    def ring(own):
        for number in range(5000):
            doorbell.call(partial(own.append, number))
        doorbell.call(finished.release)

    with ThreadPoolExecutor(len(made)) as threads:
        threads.map(ring, made)
        async with asyncio.timeout(30):
            for _ in made:
                await finished.acquire()
    assert made == [list(range(5000))] * len(made)


async def test_a_call_that_fails_is_reported_and_holds_up_no_other():
    loop, errors, made = asyncio.get_running_loop(), [], asyncio.Event()
    loop.set_exception_handler(lambda _, context: errors.append(type(context["exception"])))
    doorbell = Doorbell(loop)
    doorbell.call(lambda: 1 / 0)
    doorbell.call(made.set)
    await asyncio.wait_for(made.wait(), 30)
    assert errors == [ZeroDivisionError]


async def test_messages_sent_under_a_cork_all_arrive_in_order(broker_port):
    async with connect(BrokerSettings(port=broker_port)) as client, asyncio.timeout(30):
        await client.listen("corked")
        client.cork(True)
        for number in range(20):
            client.send_now("corked", b"%d" % number)
        client.cork(False)
        assert [int((await anext(client.messages)).payload) for _ in range(20)] == list(range(20))
