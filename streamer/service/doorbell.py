"""Lets threads call into the event loop, and wakes it once for all the calls that are waiting."""

import asyncio
import contextlib
from collections import deque
from collections.abc import Callable
from functools import lru_cache


class Doorbell:
    """`call_soon_threadsafe` writes to a socket each time, and a ward's threads call many times in a round."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop
        self._calls: deque[Callable[[], None]] = deque()
        self._rung = False

    def call(self, function: Callable[[], None]) -> None:
        """From any thread. Once the loop has closed, it does nothing."""
        self._calls.append(function)
        if not self._rung:
            self._rung = True
            with contextlib.suppress(RuntimeError):
                self._loop.call_soon_threadsafe(self._answer)

    def _answer(self) -> None:
        # The flag goes first, so that a call which comes meanwhile is either made here or rings again.
        self._rung = False
        try:
            while self._calls:
                self._calls.popleft()()
        except Exception:
            self._loop.call_soon(self._answer)
            raise


@lru_cache(maxsize=1)
def doorbell_of(loop: asyncio.AbstractEventLoop) -> Doorbell:
    """The one that the beds on this loop share."""
    return Doorbell(loop)
