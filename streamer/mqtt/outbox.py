"""What waits for the broker, in order and in bounded memory."""

import asyncio
import contextlib
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future

from streamer.messages import Message

MOST_DURABLE = 2000
MOST_PASSING = 2000
# An alarm is journalled before it is published, but a disk that hangs must not silence it.
JOURNAL_SECONDS = 1.0
_FRESH_SECONDS = 5.0
_FETCH_SECONDS = 5.0

Fetch = Callable[[int, int], Future[list[Message]]]


class Outbox:
    """Durable messages all arrive: what memory cannot hold is read back from the journal. The others go stale."""

    def __init__(self, fetch: Fetch, undelivered: Sequence[Message] = ()) -> None:
        self._fetch = fetch
        self._durable = deque((message, 0.0) for message in undelivered)
        self._passing: deque[tuple[Message, float]] = deque(maxlen=MOST_PASSING)
        self._taken_seq = self._journalled_seq = undelivered[-1].seq if undelivered else 0
        self._left_out = int(len(undelivered) >= MOST_DURABLE)
        """Above 0 while the journal holds messages that memory does not."""
        self._changed = asyncio.Event()

    def __len__(self) -> int:
        return len(self._durable) + len(self._passing) + self._left_out

    def put(self, message: Message) -> None:
        if not message.durable:
            self._passing.append((message, time.monotonic()))
        elif self._left_out or len(self._durable) >= MOST_DURABLE:
            self._left_out += 1
        else:
            self._durable.append((message, time.monotonic()))
            self._taken_seq = message.seq
        self._changed.set()

    def journalled(self, seq: int) -> None:
        self._journalled_seq = max(self._journalled_seq, seq)
        self._changed.set()

    def delivered(self) -> None:
        """The broker has the durable message that `next` last gave. Until then, `next` gives it again."""
        self._durable.popleft()

    def drop_stale(self) -> None:
        """After an outage, an old heartbeat or waveform would pass for the present."""
        fresh = time.monotonic() - _FRESH_SECONDS
        kept = [(message, at) for message, at in self._passing if at > fresh and message.kind != "status"]
        self._passing = deque(kept, MOST_PASSING)

    async def next(self) -> Message:
        """The waiting message with the lowest `seq`."""
        while True:
            self._changed.clear()
            if self._left_out and not self._durable:
                await self._refill()
                continue
            if self._passing and not (self._durable and self._durable[0][0].seq < self._passing[0][0].seq):
                return self._passing.popleft()[0]
            patience = None
            if self._durable:
                message, at = self._durable[0]
                patience = at + JOURNAL_SECONDS - time.monotonic()
                if message.seq <= self._journalled_seq or patience <= 0:
                    return message
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(patience):
                    await self._changed.wait()

    async def _refill(self) -> None:
        asked = self._left_out
        try:
            async with asyncio.timeout(_FETCH_SECONDS):
                found = await asyncio.wrap_future(self._fetch(self._taken_seq, MOST_DURABLE))
        except TimeoutError:
            found, asked = [], self._left_out
        self._durable.extend((message, 0.0) for message in found)
        if found:
            self._taken_seq = found[-1].seq
        if len(found) < MOST_DURABLE and asked == self._left_out:
            self._left_out = 0
