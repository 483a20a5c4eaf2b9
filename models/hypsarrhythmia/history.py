"""The last five minutes of Gabor indices, amplitudes and spikes."""

import math
from bisect import bisect_left, insort
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dsp.features.gabor import SETS
from dsp.features.spikes import foci

FIRST_SECONDS = 60
LONGEST_SECONDS = 300
FEATURES = tuple(f"{kind}_{name}" for name in SETS for kind in ("mean", "log_energy"))

_FEATURES_OF_SET = dict(zip(SETS, zip(FEATURES[::2], FEATURES[1::2], strict=True), strict=True))
_FOCUS_SPIKES = 3
_FOCUS_SPIKES_A_SECOND = 1 / 60


class Entry(NamedTuple):
    """One window's indices, and what its newest second showed."""

    t: float
    indices: Mapping[str, float]
    amplitude_uv: float
    spikes: Sequence[str]
    """The electrode of each."""


class Evidence(NamedTuple):
    """What is published beside the advisory."""

    amplitude_uv: float
    spike_share: float
    focus_electrodes: list[str]


class History:
    """Keeps running totals, so that a second costs the same however many are held. A gap leaves it as it is."""

    def __init__(self, window_seconds: float, hop_seconds: float) -> None:
        self._window_seconds, self._hop_seconds = window_seconds, hop_seconds
        self._entries: deque[Entry] = deque()
        self._totals = dict.fromkeys(FEATURES, 0.0)
        self._amplitudes: list[float] = []
        self._spikes: Counter[str] = Counter()
        self._spiky = 0

    def __len__(self) -> int:
        return len(self._entries)

    @property
    def seconds(self) -> float:
        """How much good signal it rests on, counting the overlap between windows once."""
        if not self._entries:
            return 0.0
        step = min(self._hop_seconds, self._window_seconds)
        return min(self._window_seconds + (len(self) - 1) * step, float(LONGEST_SECONDS))

    def forget_before(self, t: float) -> None:
        """Drops what is five minutes older than `t`, and everything if the clock has gone back."""
        entries = self._entries
        while entries and (entries[0].t <= t - LONGEST_SECONDS + 1e-6 or entries[-1].t >= t):
            oldest = entries.popleft()
            self._count(oldest, -1)
            del self._amplitudes[bisect_left(self._amplitudes, oldest.amplitude_uv)]

    def add(self, entry: Entry) -> None:
        """Its indices must be above zero."""
        self._entries.append(entry)
        self._count(entry, 1)
        insort(self._amplitudes, entry.amplitude_uv)

    def _count(self, entry: Entry, sign: int) -> None:
        for name, index in entry.indices.items():
            mean, log_energy = _FEATURES_OF_SET[name]
            self._totals[mean] += sign * index
            self._totals[log_energy] += sign * 2 * math.log(index)
        for electrode in entry.spikes:
            self._spikes[electrode] += sign
        self._spiky += sign * bool(entry.spikes)

    def features(self) -> dict[str, float]:
        """Each set's mean index, and its log energy divided by the number of indices. NaN in the first minute."""
        count = len(self) if self.seconds >= FIRST_SECONDS else math.nan
        return {name: total / count for name, total in self._totals.items()}

    def evidence(self, channels: tuple[str, ...]) -> Evidence | None:
        if self.seconds < FIRST_SECONDS:
            return None
        count = len(self)
        median = (self._amplitudes[count // 2] + self._amplitudes[(count - 1) // 2]) / 2
        fewest = max(_FOCUS_SPIKES, _FOCUS_SPIKES_A_SECOND * count)
        return Evidence(median, self._spiky / count, foci(self._spikes, channels, fewest))
