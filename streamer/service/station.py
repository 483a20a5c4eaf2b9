"""One bed at work, with its inlet, its link to the broker and its storage. Only its one task calls the bed."""

import asyncio
import contextlib
import logging
import re
import secrets
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from dsp.errors import quoted
from streamer.bed.analysis import Outcome
from streamer.bed.bed import Bed, Job
from streamer.lsl.discovery import Stream, search_advice
from streamer.lsl.inlet import Arrival, Closed, Inlet, Opened, Pulled, Sized
from streamer.messages import Message, Now
from streamer.mqtt.link import Link, Received
from streamer.mqtt.outbox import Outbox
from streamer.service.conditions import Conditions
from streamer.service.doorbell import Doorbell, doorbell_of
from streamer.settings import BedSettings, Settings
from streamer.store.folder import default_state_dir
from streamer.store.keeper import Keeper, Signal

log = logging.getLogger(__name__)

POLL_SECONDS = 0.25
_SAVE_SECONDS = 1.0
_STATUS_KEPT_SECONDS = 600.0
_MOST_JOBS = 32
_CLOSE_SECONDS = 0.5
_ALIVE_SECONDS = 5.0
# A broker on this machine often wakes on the monitor's own core, and would wait there for all the research methods.
_HANDOVER_SECONDS = 0.001
_TURN_SECONDS = 0.002
_ANSWERS_AN_ALARM = re.compile(rb'"action"\s*:\s*"(acknowledge|pause_audio|resume_audio)"')
_KEPT = ("classification/", "trend/", "quality")


class Found(NamedTuple):
    streams: list[Stream]


class Finished(NamedTuple):
    job: Job
    outcome: Outcome


Work = Arrival | Found | Finished | Received


class Station:
    def __init__(self, bed: BedSettings, settings: Settings, show: Callable[[Message], None]) -> None:
        """Loads the models and opens the journal, which may take a while. Raises `InputError`."""
        self.bed, self._show, self._broker = Bed(bed, secrets.token_hex(4)), show, settings.broker
        self._keeper = Keeper(bed, settings.state_dir or default_state_dir(), settings.state_dir is not None)
        self._inlet = Inlet(bed, self.post)
        self._inbox: deque[Work] = deque()
        self._answers: deque[Work] = deque()
        """These pass a backlog of signal. A mark or a new patient must keep its place in it."""
        self._wake = asyncio.Event()
        self._doorbell: Doorbell | None = None
        outbox = Outbox(self._keeper.fetch, self._keeper.undelivered)
        self._keeper.undelivered = []
        self.link = Link(self._broker, outbox, lambda: self.bed.offline(Now.read()), self.post, self._delivered)
        self._conditions = Conditions(self.bed, self.link, self._keeper, self._inlet.clock)
        self.polled_at = time.monotonic()
        self.samples = 0
        self._jobs: Counter[str] = Counter()
        self._unsaved: list[Message] = []
        self._signal: Signal = []
        self._urgent = False
        self._saved_at = self._saved_t = 0.0
        self._status_kept: tuple[object, float] = None, 0.0
        self._shift_seconds: float | None = None
        self._said = ""

    def post(self, work: Work) -> None:
        """From any thread."""
        hurried = isinstance(work, Received) and _ANSWERS_AN_ALARM.search(work.payload)
        (self._answers if hurried else self._inbox).append(work)
        self._call(self._wake.set)

    def alive(self, at: float) -> bool:
        return at - self.polled_at < _ALIVE_SECONDS

    def discard(self) -> None:
        """For one that will never run."""
        self._keeper.stop()
        self._keeper.start()
        self._keeper.join(_CLOSE_SECONDS)

    async def run(self, jobs: Executor) -> None:
        """Until cancelled. A failure in the bed raises `method_failed`, and it goes on."""
        self._loop, self._executor = asyncio.get_running_loop(), jobs
        self._doorbell = doorbell_of(self._loop)
        self._keeper.on_written = lambda seq: self._call(partial(self.link.outbox.journalled, seq))
        self._keeper.start()
        self._inlet.start()
        self.polled_at = time.monotonic()
        self._emit(self.bed.start(self._keeper.memory, Now.read()))
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self.link.run(), name=f"link {self.bed.settings.id}")
                try:
                    while True:
                        await self._turn()
                finally:
                    self.link.stopping = True
                    self._inlet.stop()
                    self._save(Now.read())
        finally:
            self._keeper.keep([], [], self.bed.memory(Now.read()))
            self._keeper.stop()
            deadline = time.monotonic() + _CLOSE_SECONDS
            while self._keeper.is_alive() and time.monotonic() < deadline:  # noqa: ASYNC110 (a thread)
                await asyncio.sleep(0.01)

    async def _turn(self) -> None:
        if self._answers or self._inbox:
            await asyncio.sleep(0)
        else:
            self._wake.clear()
            timer = self._loop.call_later(self.polled_at + 1.2 * POLL_SECONDS - time.monotonic(), self._wake.set)
            await self._wake.wait()
            timer.cancel()
        self._conditions.running(time.monotonic())
        if waiting := self._answers or self._inbox:
            with self._guarded():
                await self._do(waiting.popleft())
        now = Now.read()
        self._conditions.running(now.monotonic)
        if now.monotonic - self.polled_at >= 0.8 * POLL_SECONDS:
            self.polled_at = now.monotonic
            with self._guarded():
                self._emit(self._conditions.check(now))
            with self._guarded():
                self._emit(self.bed.poll(now))
        self.link.flush()
        if self._urgent or max(now.monotonic - self._saved_at, self.bed.t - self._saved_t + 0.01) >= _SAVE_SECONDS:
            with self._guarded():
                self._save(now)

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if not self.bed.board.is_active("method_failed"):
                log.exception("%s: the bed failed, and starts afresh.", self.bed.settings.id)
            self._emit(self.bed.crashed(error, Now.read()))

    async def _do(self, work: Work) -> None:
        bed, now = self.bed, Now.read()
        match work:
            case Pulled():
                self._inlet.taken()
                await self._feed(work, now)
            case Finished(job, outcome):
                self._jobs[job.method.name] -= 1
                self._emit(bed.finish(job, outcome, now))
            case Found(streams):
                self._emit(bed.see_streams(streams, now))
                self._inlet.want(bed.choice.wanted)
                if not (bed.choice.candidates or bed.intake.stream):
                    bed.intake.refusal = None
                    self._say(f"waiting for the stream {quoted(bed.settings.stream or '')}. {search_advice()}")
            case Opened(stream, description):
                self._said = ""
                self._emit(bed.connected(stream, description.synthetic, now))
                bed.intake.notes = {note: note for note in description.mapping.notes}
                for note in description.mapping.notes:
                    self._say(note, logging.WARNING)
            case Closed(refusal):
                bed.disconnected()
                bed.intake.refusal = refusal
                if refusal:
                    self._say(refusal, logging.ERROR)
            case Sized(warning):
                if warning and not bed.quality.wrong_size:
                    self._say(warning, logging.WARNING)
                bed.quality.wrong_size = (bed.quality.wrong_size or warning) if warning else None
            case Received(payload, retained):
                self._obey(payload, retained, now)

    async def _feed(self, pulled: Pulled, now: Now) -> None:
        bed, block = self.bed, pulled.block
        if bed.intake.stream != bed.choice.wanted:  # It was already on its way when the bed let that device go.
            return
        self._conditions.waited(now.monotonic - pulled.at + pulled.backlog_seconds, now.monotonic)
        # The inlet's clock starts at 0 in each run, while the bed's runs on from the last.
        if self._shift_seconds is None:
            self._shift_seconds = round(bed.present_t(now), 3) - block.start_t
        elif not block.continuous:
            self._shift_seconds = max(self._shift_seconds, bed.t - block.start_t)
        if self._shift_seconds:
            block = replace(block, start_t=block.start_t + self._shift_seconds)
        self.samples += len(block)
        self._signal.append((block, now.wall - (now.monotonic - pulled.at)))
        detector, turn_began = f"classification/{bed.settings.alarm_method}", now.monotonic
        for result in bed.feed(block, now):
            if isinstance(result, Job):
                self._start(result)
                continue
            self._emit((result,))
            # Beds take turns between methods, so no bed's seizure result waits long for another bed's features.
            slow = result.kind.startswith("features/") and time.monotonic() - turn_began > _TURN_SECONDS
            if result.kind == detector or slow:
                if self._urgent:
                    self._save(now)
                self.link.flush()
                await asyncio.sleep(0 if slow or self._inbox else _HANDOVER_SECONDS)
                self.link.gather()
                turn_began = time.monotonic()

    def _start(self, job: Job) -> None:
        self._jobs[job.method.name] += 1
        if self._jobs[job.method.name] > _MOST_JOBS:
            self.post(Finished(job, TimeoutError("it cannot keep up with the signal")))
        else:
            self._executor.submit(lambda: self.post(Finished(job, job.run())))

    def _obey(self, payload: bytes, retained: bool, now: Now) -> None:
        self._save(now)  # The signal so far is this patient's, whatever the command.
        record = self.bed.patient.record
        messages = self.bed.command(payload, retained, now)
        self._emit(messages)
        self._save(now, payload)
        self._inlet.want(self.bed.choice.wanted)
        if self.bed.patient.record != record:
            self._inlet.clock.break_segment()
        reply = messages[-1].payload
        what = f"{reply['action'] or 'a command'} from {quoted(reply['by']) if reply['by'] else 'someone unnamed'}"
        if reply["accepted"]:
            log.info("%s: %s.", self.bed.settings.id, what)
        else:
            log.warning("%s: refused %s. %s", self.bed.settings.id, what, reply["reason"])

    def _emit(self, messages: Iterable[Message]) -> None:
        for message in messages:
            self.link.send(message)
            if message.durable:
                self._urgent = True
            kept = message.kind.startswith(_KEPT) and not self.bed.patient.vacant
            if message.durable or kept or self._is_news(message):
                self._unsaved.append(message)
            try:
                self._show(message)
            except Exception:
                log.exception("%s: a message could not be shown.", message.bed)

    def _is_news(self, message: Message) -> bool:
        """Whether it is a heartbeat worth keeping."""
        if message.kind != "status":
            return False
        gist = [message.payload.get(key) for key in ("state", "record", "channels", "methods", "shed")]
        if gist == self._status_kept[0] and message.payload["t"] - self._status_kept[1] < _STATUS_KEPT_SECONDS:
            return False
        self._status_kept = gist, message.payload["t"]
        return True

    def _save(self, now: Now, command: bytes | None = None) -> None:
        unsaved, signal = self._unsaved, self._signal
        self._unsaved, self._signal, self._urgent = [], [], False
        self._saved_at, self._saved_t = now.monotonic, self.bed.t
        self._keeper.keep(unsaved, signal, self.bed.memory(now), command)

    def _delivered(self, seq: int) -> None:
        self._keeper.delivered_seq = seq

    def _call(self, function: Callable[[], None]) -> None:
        if self._doorbell:
            self._doorbell.call(function)

    def _say(self, text: str, level: int = logging.INFO) -> None:
        if text != self._said:
            self._said = text
            log.log(level, "%s: %s", self.bed.settings.id, text)
