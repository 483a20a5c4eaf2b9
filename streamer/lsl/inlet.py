"""Pulls one bed's samples from LSL, in a thread."""

import logging
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats, Integers, Singles
from dsp.block import Block
from dsp.bridge import Bridge
from dsp.channels.mapping import ChannelMap
from dsp.errors import InputError
from dsp.kernels import kernel
from dsp.pace import LONGEST_PATIENCE_SECONDS, Pace
from dsp.stamps import SentRate
from models.method import TICK_SECONDS
from models.pipeline import samples_by_tick
from simulator.lsl import load_lsl
from streamer.lsl.clock import SignalClock
from streamer.lsl.discovery import Description, Stream, open_stream
from streamer.settings import BedSettings

log = logging.getLogger(__name__)

_PULL_SECONDS = 0.33
# A connection that a network fault has cut in half stays silent for ever.
_REOPEN_SECONDS = LONGEST_PATIENCE_SECONDS
# A steady source's next tick is slept through, but for this much. While a pull waits, every sample wakes the thread.
_AWAKE_SECONDS = 0.025
_STEADY_WITHIN_SECONDS = 0.04
_TICKS_IN_A_BACKLOG_PULL = 4
# Beyond this many blocks, samples wait in liblsl, which holds six minutes.
_MOST_WAITING = 120
_SIZE_SECONDS = 5
_SIZE_EVERY_SECONDS = 30


@dataclass(frozen=True)
class Opened:
    stream: Stream
    description: Description


@dataclass(frozen=True)
class Closed:
    refusal: str | None = None


@dataclass(frozen=True)
class Sized:
    """Whether the signal has a size that EEG can have: None, or why not."""

    warning: str | None


@dataclass(frozen=True, slots=True)
class Pulled:
    block: Block
    at: float
    backlog_seconds: float = 0.0
    """How long it had already waited in liblsl, because this process did not get round to pulling it."""


Arrival = Opened | Closed | Sized | Pulled


@kernel("f8[:, ::1](f4[:, ::1], i8[::1], f8[::1])", reorder=False, hold_gil=True)
def _to_microvolts(samples: Singles, columns: Integers, factors: Floats) -> Floats:
    """As `ChannelMap.to_microvolts`, for the format that nearly every connector sends."""
    scaled = np.empty((len(samples), len(columns)))
    for row in range(len(samples)):
        for channel in range(len(columns)):
            scaled[row, channel] = samples[row, columns[channel]] * factors[channel]
    return scaled


class _SizeCheck:
    """Looks at the start of a stream until its size is plausible. After that, a small signal is a quiet brain."""

    def __init__(self, mapping: ChannelMap) -> None:
        self._mapping = mapping
        self._pieces: list[Floats] = []
        self._seconds = 0.0
        self._passed = False

    def take(self, block: Block) -> Sized | None:
        if self._passed:
            return None
        self._seconds += len(block) / block.rate_hz
        if self._seconds > 0:
            self._pieces.append(block.samples_uv)
        if self._seconds < _SIZE_SECONDS:
            return None
        amplitude_uv = self._mapping.amplitude_uv(np.concatenate(self._pieces))
        warning = self._mapping.warning_for(amplitude_uv)
        self._pieces, self._passed = [], amplitude_uv is not None and warning is None
        self._seconds = float(_SIZE_SECONDS - _SIZE_EVERY_SECONDS) if warning else 0.0
        return Sized(warning)


class Assembler:
    """Makes one connection's pulls into blocks on the signal's own clock, with short losses bridged."""

    def __init__(self, clock: SignalClock, channels: tuple[str, ...], rate_hz: float) -> None:
        clock.connect(rate_hz)
        self._clock, self._channels, self._rate_hz = clock, channels, rate_hz
        self._bridge, self._pace, self._sent_rate = Bridge(), Pace(), SentRate(rate_hz)
        self._segment_samples = 0
        self._pulled_at = self._wake_at = -math.inf
        self._drained_at = math.inf
        self.backlog_seconds = 0.0
        """How long the last pull had waited. A source's own batch is not late: liblsl held nothing just before it."""
        self.silent_seconds = 0.0
        """Counted in pulls and not by the clock, which runs on when this process is the one that is frozen."""

    def samples_to_pull(self, waiting: int) -> int:
        """Up to the end of the pipeline's next tick: nothing can be done with fewer, and no more are waited for."""
        count, rate_hz = self._segment_samples, self._rate_hz
        tick = int(count / rate_hz / TICK_SECONDS + 1e-6) + 1
        backlog = samples_by_tick(tick + _TICKS_IN_A_BACKLOG_PULL - 1, rate_hz) - count
        return backlog if waiting >= backlog else max(1, samples_by_tick(tick, rate_hz) - count)

    def doze_seconds(self, at: float) -> float:
        """How long the next pull can be put off. It is 0 unless the last tick came whole, alone and on time."""
        return max(0.0, self._wake_at - at)

    def take(self, samples_uv: Floats, stamps: Floats, at: float, waiting: int) -> list[Block]:
        """Takes a pull, even an empty one, made at the monotonic time `at` with so many samples still `waiting`."""
        off_seconds = max(abs(at - self._pulled_at - TICK_SECONDS), abs(len(stamps) / self._rate_hz - TICK_SECONDS))
        steady = max(off_seconds, waiting / self._rate_hz) < _STEADY_WITHIN_SECONDS
        self._pulled_at, self._wake_at = at, at + steady * (TICK_SECONDS - waiting / self._rate_hz - _AWAKE_SECONDS)
        self._drained_at = at if waiting < TICK_SECONDS * self._rate_hz else min(at, self._drained_at)
        self.backlog_seconds = min(waiting / self._rate_hz, at - self._drained_at)
        if len(stamps):
            # A connector that counts its stamps may have dropped samples in a silence without showing it.
            if self.silent_seconds >= self._pace.patience_seconds:
                self._clock.break_segment()
            self._pace.take(len(stamps) / self._rate_hz, at)
            self._sent_rate.take(stamps)
        self.silent_seconds = 0.0 if len(stamps) else self.silent_seconds + _PULL_SECONDS
        blocks: list[Block] = []
        sent_rate_hz = self._sent_rate.wrong_hz
        for samples, start_t, continuous in self._clock.take(samples_uv, stamps, at, waiting > 0, waiting):
            blocks += self._bridge.take(
                Block(samples, self._channels, self._rate_hz, start_t, continuous, sent_rate_hz=sent_rate_hz)
            )
        for block in blocks:
            self._segment_samples = len(block) + self._segment_samples * block.continuous
        return blocks


class Inlet(threading.Thread):
    """Reads the stream that it is told to. Call `taken` for each `Pulled` that has been dealt with."""

    def __init__(self, settings: BedSettings, deliver: Callable[[Arrival], None]) -> None:
        super().__init__(name=f"inlet {settings.id}", daemon=True)
        self._settings, self._deliver = settings, deliver
        self.clock = SignalClock()
        self._wanted: Stream | None = None
        self._told = threading.Event()
        self._stopping = False
        self._unanswered = 0
        self._room = threading.Semaphore(_MOST_WAITING)

    def want(self, stream: Stream | None) -> None:
        self._wanted = stream
        if stream:
            self._told.set()

    def taken(self) -> None:
        self._room.release()

    def stop(self) -> None:
        self._stopping, self._wanted = True, None
        self._told.set()
        self._room.release(_MOST_WAITING)

    def run(self) -> None:
        lsl = load_lsl()
        while self._told.wait() and not self._stopping:
            self._told.clear()
            if (stream := self._wanted) is None:
                continue
            refusal = None
            try:
                self._read(stream)
            except InputError as error:
                refusal = str(error)
            except ConnectionError as error:
                # Once or twice, it is a program that closed just after the search found it.
                self._unanswered += 1
                refusal = str(error) if self._unanswered > 2 else None
            except (lsl.util.LostError, lsl.util.TimeoutError):
                log.info("%s: lost the stream.", self._settings.id)
            except Exception as error:
                log.exception("%s: reading the stream failed.", self._settings.id)
                refusal = f"Reading the stream failed ({type(error).__name__})."
            if self._wanted == stream:  # The next search says whether to try it again.
                self._wanted = None
            self._deliver(Closed(refusal))

    def _read(self, stream: Stream) -> None:
        inlet, description = open_stream(stream, self._settings.overrides)
        mapping, size_check = description.mapping, _SizeCheck(description.mapping)
        self._unanswered = 0
        assembler = Assembler(self.clock, mapping.channels, self._settings.rate or stream.rate_hz)
        self._deliver(Opened(stream, description))
        while self._wanted == stream and assembler.silent_seconds < _REOPEN_SECONDS:
            if dozed := assembler.doze_seconds(time.monotonic()):
                time.sleep(dozed)
            wanted = assembler.samples_to_pull(0 if dozed else inlet.samples_available())
            samples, stamps = inlet.pull_chunk(_PULL_SECONDS - dozed, wanted)
            waiting, at = inlet.samples_available(), time.monotonic()
            if samples.dtype == np.float32:
                samples_uv = _to_microvolts(samples, mapping.columns, mapping.factors)
            else:
                samples_uv = mapping.to_microvolts(samples)
            for block in assembler.take(samples_uv, np.asarray(stamps), at, waiting):
                if sized := size_check.take(block):
                    self._deliver(sized)
                self._room.acquire()
                self._deliver(Pulled(block, at, assembler.backlog_seconds))
