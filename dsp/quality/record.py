"""Which seconds of which channels a window may use."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from dsp.arrays import Flags
from dsp.channels.montage import Derivation
from dsp.quality.states import COARSE, LEADS_OFF, STATES, TEST_SIGNALS
from dsp.ring import RingBuffer

# The checks that look over several seconds name a fault once it has been there for about this long.
_LATE_SECONDS = 3
_NAMED_LATE = np.array([state >= LEADS_OFF and state != COARSE for state in range(len(STATES))])
_IS_TEST = np.isin(np.arange(len(STATES)), TEST_SIGNALS)


@lru_cache(maxsize=64)
def _all_good(seconds: int, width: int) -> Flags:
    return np.ones((seconds, width), np.bool_)


class FaultRecord:
    """Keeps the states of the last `seconds`."""

    def __init__(self, seconds: int, width: int, eeg_columns: Sequence[int]) -> None:
        self._eeg_columns = list(eeg_columns)
        self._states = RingBuffer(seconds, width)
        self._clean_seconds = 0
        self._seconds_since_test = seconds

    def add(self, states: Sequence[int]) -> None:
        """A fault that is named late also spoils the seconds before it, for the windows still to come."""
        self._seconds_since_test += 1
        row = np.array([states], np.float64)
        if not any(states):
            self._clean_seconds += 1
        else:
            self._clean_seconds, codes = 0, np.array(states)
            if 2 * _IS_TEST[codes[self._eeg_columns]].sum() >= max(1, len(self._eeg_columns)):
                self._seconds_since_test = 0
            if (late := _NAMED_LATE[codes]).any() and (count := min(_LATE_SECONDS, len(self._states))):
                self._states.rewrite(np.where(late, row, self._states.latest(count)))
        self._states.write(row)

    def holds_test_signal(self, seconds: int) -> bool:
        """Whether half of the channels or more carried a test signal in any of the last `seconds`."""
        return self._seconds_since_test < seconds

    def good(self, derivation: Derivation, seconds: int, allow_test_signal: bool) -> Flags:
        """For each of the last `seconds` that there are, oldest first: which derived channels were good."""
        seconds = min(seconds, len(self._states))
        if seconds <= self._clean_seconds:
            return _all_good(seconds, len(derivation.channels)).copy()
        states = self._states.latest(seconds)
        if allow_test_signal:
            states = np.where(_IS_TEST[states.astype(np.int64)], 0.0, states)
        return derivation.good(states)
