"""From blocks to windows: quality check, filters and ring buffers. Live runs and studies both use it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from dsp.arrays import Floats
from dsp.block import Block
from dsp.bridge import Bridge
from dsp.channels.montage import Derivation
from dsp.channels.names import is_eeg
from dsp.filters.design import front_end
from dsp.filters.resample import Resampler
from dsp.filters.sos import SosFilter
from dsp.quality import STATES, QualityWatch
from dsp.quality.record import FaultRecord
from dsp.quality.states import WRONG_RATE
from dsp.ring import RingBuffer
from models.method import TICK_SECONDS, Method, MethodUnavailableError, Window

_TICKS_A_SECOND = round(1 / TICK_SECONDS)
# The detector has no features to show an installer, and a test signal would linger in its smoothed score.
_BLIND_TO_TEST_SIGNALS = "seizure"


class FilterSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    high_pass_hz: Annotated[float, Field(ge=0.05, le=5)] = 0.5
    low_pass_hz: Annotated[float, Field(ge=15, le=120)] = 60.0
    mains_hz: Literal[50, 60] | None = None
    """Both are notched unless one is set."""


def samples_by_tick(tick: int, rate_hz: float) -> int:
    """How many samples a segment holds when its `tick`-th quarter of a second is complete."""
    return math.ceil(tick * TICK_SECONDS * rate_hz - 1e-6)


@dataclass(frozen=True, slots=True)
class Tick:
    """What a quarter of a second of signal brought."""

    t: float
    number: int
    """Counts from 1 at the start and after each gap."""
    filtered: Block
    """The input channels after the front end, at their own rate."""
    quality: dict[str, str] | None
    """Each EEG channel's state, when a whole second ends here."""
    windows: list[tuple[Method[Any], Window]]
    bridged_samples: int = 0
    """How many samples of the second that ends here were lost and made up."""
    figures: Mapping[str, str] = field(default_factory=dict)
    """For some of the faults in `quality`, what was measured, in words: `steps of 37 µV`."""
    bridged_losses: int = 0
    """How many bridged losses began in the second that ends here."""


def _first_tick(method: Method[Any]) -> int:
    """Windows end a whole number of hops after the first, and none before one second has been judged."""
    tick = round(method.first_window_seconds * _TICKS_A_SECOND)
    while tick < _TICKS_A_SECOND:
        tick += round(method.settings.hop_seconds * _TICKS_A_SECOND)
    return tick


class _Segment:
    """The state of one stretch of signal without a gap."""

    def __init__(self, first: Block, methods: Sequence[Method[Any]], filters: FilterSettings) -> None:
        self.channels, self.rate_hz = first.channels, first.rate_hz
        self.derivations: dict[Method[Any], Derivation] = {}
        self.unavailable: dict[str, str] = {}
        longest: dict[float, float] = {}
        for method in methods:
            try:
                self.derivations[method] = method.start(self.channels)
            except MethodUnavailableError as error:
                self.unavailable[method.name] = str(error)
            else:
                longest[method.rate_hz] = max(longest.get(method.rate_hz, 0), method.settings.window_seconds)
        width = len(self.channels)
        self._filter = SosFilter(front_end(self.rate_hz, **filters.model_dump()), width)
        self._resamplers = {rate: Resampler(self.rate_hz, rate, width) for rate in longest}
        self._rings = {rate: RingBuffer(round(seconds * rate), width) for rate, seconds in longest.items()}
        self._eeg = [(column, name) for column, name in enumerate(self.channels) if is_eeg(name)]
        eeg_columns = [column for column, _ in self._eeg]
        self._watch = QualityWatch(self.rate_hz, eeg_columns)
        self._faults = FaultRecord(math.ceil(max(longest.values(), default=1)), width, eeg_columns)
        self._auxiliary = [(column, name) for column, name in enumerate(self.channels) if not is_eeg(name)]
        self._raw = np.empty((math.ceil(self.rate_hz) + 1, width))
        self._filtered = np.empty_like(self._raw)
        self._ticks = 0
        self._held = 0  # Rows of the current second in `_raw`.
        self._tick_start = 0
        self._stored = 0  # Rows of the current second that the rings hold.
        self._bridged_samples = self._bridged_losses = 0  # In the current second.
        self._bridging = False
        self._sent_rate_hz: float | None = None
        self._due = {method: _first_tick(method) for method in self.derivations}
        self._tick_stop = samples_by_tick(1, self.rate_hz)

    def feed(self, block: Block) -> Iterator[Tick]:
        taken, count = 0, len(block.samples_uv)
        self._bridged_losses += block.bridged and not self._bridging
        self._bridging, self._sent_rate_hz = block.bridged, block.sent_rate_hz
        while taken < count:
            size = min(count - taken, self._tick_stop - self._held)
            self._raw[self._held : self._held + size] = block.samples_uv[taken : taken + size]
            self._held += size
            self._bridged_samples += size * block.bridged
            taken += size
            if self._held == self._tick_stop:
                yield self._tick(round(block.start_t + taken / self.rate_hz, 3))

    def _tick(self, t: float) -> Tick:
        self._ticks += 1
        number, rows = self._ticks, slice(self._tick_start, self._held)
        filtered = self._filtered[rows] = self._filter.process(self._raw[rows])
        due = [method for method, tick in self._due.items() if tick == number]
        second_ends = number % _TICKS_A_SECOND == 0
        if due or second_ends:
            fresh, self._stored = self._filtered[self._stored : self._held], self._held
            for rate, ring in self._rings.items():
                ring.write(self._resamplers[rate].process(fresh))
        quality, figures = self._judge_second() if second_ends else (None, {})
        self._tick_start = self._held
        coming = samples_by_tick(number + 1, self.rate_hz) - samples_by_tick(number, self.rate_hz)
        self._tick_stop = self._held + coming
        windows = []
        for method in due:
            settings = method.settings
            self._due[method] += round(settings.hop_seconds * _TICKS_A_SECOND)
            windows.append((method, self._window(method, min(number * TICK_SECONDS, settings.window_seconds), t)))
        piece = Block(filtered, self.channels, self.rate_hz, t - len(filtered) / self.rate_hz, number > 1)
        if not second_ends:
            return Tick(t, number, piece, None, windows)
        tick = Tick(t, number, piece, quality, windows, self._bridged_samples, figures, self._bridged_losses)
        self._bridged_samples = self._bridged_losses = 0
        return tick

    def _judge_second(self) -> tuple[dict[str, str], dict[str, str]]:
        """Each EEG channel's state, and the figures of the faults."""
        states = self._watch.judge(self._raw[: self._held], self._filtered[: self._held])
        self._held = self._stored = 0
        if self._sent_rate_hz:
            states[:] = WRONG_RATE
        codes = states.tolist()
        self._faults.add(codes)
        figures = self._watch.figures() if any(codes) else {}
        if self._sent_rate_hz:
            figures = {"wrong_rate": f"{self._sent_rate_hz:.0f} Hz in place of {self.rate_hz:g} Hz"}
        return {name: STATES[codes[column]] for column, name in self._eeg}, figures

    def _window(self, method: Method[Any], seconds: float, t: float) -> Window:
        derivation = self.derivations[method]
        parts = self._rings[method.rate_hz].latest_parts(round(seconds * method.rate_hz))
        judged = math.ceil(seconds)
        test_signal = method.name != _BLIND_TO_TEST_SIGNALS and self._faults.holds_test_signal(judged)
        good = self._faults.good(derivation, judged, test_signal)
        auxiliary: dict[str, Floats] = {}
        if method.uses_auxiliary:
            auxiliary = {name: np.concatenate([part[:, column] for part in parts]) for column, name in self._auxiliary}
        samples = derivation.apply_to_parts(parts)
        return Window(samples, derivation.channels, good, method.rate_hz, t, auxiliary, test_signal)


class Pipeline:
    """Works in whole quarters of a second, so its results don't depend on how the signal was cut up."""

    def __init__(self, methods: Sequence[Method[Any]], filters: FilterSettings | None = None) -> None:
        self.methods = list(methods)
        self._filters = filters or FilterSettings()
        self._segment: _Segment | None = None
        self._bridge = Bridge()

    @property
    def montages(self) -> dict[str, tuple[str, ...]]:
        """The channels that each running method uses."""
        derivations = self._segment.derivations if self._segment else {}
        return {method.name: derivation.channels for method, derivation in derivations.items()}

    @property
    def unavailable(self) -> dict[str, str]:
        """The methods that can't run on this signal, each with the reason."""
        return self._segment.unavailable if self._segment else {}

    def feed(self, block: Block) -> Iterator[Tick]:
        """Iterate to the end. A short loss is bridged. A longer gap, other channels or another rate starts afresh."""
        *filling, block = self._bridge.take(block)
        segment = self._segment
        if segment and filling:
            return chain(segment.feed(filling[0]), segment.feed(block))
        # Stamps at a wrong rate can look like a gap in every second, and no second would then be there to name it.
        if (
            segment is None
            or not (block.continuous or block.sent_rate_hz)
            or block.rate_hz != segment.rate_hz
            or block.channels != segment.channels
        ):
            segment = self._segment = _Segment(block, self.methods, self._filters)
        return segment.feed(block)
