"""The montages, and how their pairs are formed from the channels at hand."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dsp.arrays import Flags, Floats, Integers, as_floats
from dsp.channels.names import is_eeg
from dsp.kernels import kernel


def _pairs(text: str) -> tuple[str, ...]:
    return tuple(text.split())


_DOUBLE_BANANA = _pairs(
    "Fp1-F3 F3-C3 C3-P3 P3-O1 Fp1-F7 F7-T3 T3-T5 T5-O1 Fp2-F4 F4-C4 C4-P4 P4-O2 Fp2-F8 F8-T4 T4-T6 T6-O2 Fz-Cz Cz-Pz"
)
MONTAGES: dict[str, tuple[str, ...]] = {
    "double_banana": _DOUBLE_BANANA,
    "neuromap": _DOUBLE_BANANA + _pairs("F3-Fz Fz-F4 C3-Cz Cz-C4 P3-Pz Pz-P4"),
    "chbmit": _DOUBLE_BANANA + _pairs("T5-T3 T3-FT9 FT9-FT10 FT10-T4"),
    "six_central": _pairs("F3-C3 Fz-Cz F4-C4 C3-P3 Cz-Pz C4-P4"),
    "neonatal": _pairs("Fp1-T3 T3-O1 Fp1-C3 C3-O1 Fp2-T4 T4-O2 Fp2-C4 C4-O2 T3-C3 C3-Cz Cz-C4 C4-T4"),
    "aeeg": _pairs("C3-P3 C4-P4 P3-P4"),
}

_REFERENCE = ""
_STRIP_ROWS = 32
Terms = list[tuple[int, float]]


@kernel("f8[:, ::1](f8[:, ::1], i8[::1], i8[::1], f8[::1], i8)")
def _combine(samples: Floats, targets: Integers, columns: Integers, signs: Floats, width: int) -> Floats:
    combined = np.zeros((len(samples), width))
    for row in range(len(samples)):
        for term in range(len(targets)):
            combined[row, np.uint64(targets[term])] += signs[term] * samples[row, np.uint64(columns[term])]
    return combined


@kernel("void(f8[:, ::1], i8[::1], f8[::1], f8[:, ::1], i8)")
def _combine_twos(samples: Floats, columns: Integers, signs: Floats, whole: Floats, first_row: int) -> None:
    width, combined = len(columns) // 2, whole[first_row:]
    # A strip of rows stays in the first-level cache while each pair is taken down it.
    for start in range(0, len(samples), _STRIP_ROWS):
        for target in range(width):
            first, second = np.uint64(columns[2 * target]), np.uint64(columns[2 * target + 1])
            one, other = signs[2 * target], signs[2 * target + 1]
            for row in range(np.uint64(start), np.uint64(min(start + _STRIP_ROWS, len(samples)))):
                combined[row, target] = one * samples[row, first] + other * samples[row, second]


@dataclass(frozen=True)
class Derivation:
    """Channels that are each a signed sum of input channels."""

    channels: tuple[str, ...]
    _targets: Integers
    _columns: Integers
    _signs: Floats
    _in_twos: bool
    """Whether each has two terms, as a pair of electrodes has. That allows a quicker loop."""

    @classmethod
    def of(cls, sums: dict[str, Terms]) -> "Derivation":
        # A lone electrode is taken as two halves of itself, so that it can use the quicker loop too.
        halved = [terms if len(terms) != 1 else 2 * [(terms[0][0], terms[0][1] / 2)] for terms in sums.values()]
        flat = [(target, *term) for target, terms in enumerate(halved) for term in terms]
        targets, columns, signs = np.array(flat, dtype=np.float64).reshape(-1, 3).T
        in_twos = all(len(terms) == 2 for terms in halved)
        return cls(tuple(sums), targets.astype(np.int64), columns.astype(np.int64), signs.copy(), in_twos)

    def apply(self, samples: Floats) -> Floats:
        """A new array of (samples, derived channels)."""
        return self.apply_to_parts((samples,))

    def apply_to_parts(self, parts: Sequence[Floats]) -> Floats:
        """As `apply`, for samples that come in consecutive parts."""
        if not self._in_twos:
            samples = np.concatenate(parts) if len(parts) > 1 else parts[0]
            return _combine(as_floats(samples), self._targets, self._columns, self._signs, len(self.channels))
        combined, row = np.empty((sum(map(len, parts)), len(self.channels))), 0
        for part in parts:
            _combine_twos(as_floats(part), self._columns, self._signs, combined, row)
            row += len(part)
        return combined

    def good(self, bad_inputs: Floats) -> Flags:
        """For rows that hold non-zero under each bad input: which derived channels use good inputs only."""
        weights = np.abs(self._signs)
        faults = _combine(as_floats(bad_inputs), self._targets, self._columns, weights, len(self.channels))
        return np.logical_not(faults)


def _chain(channels: Sequence[str], first: str, last: str) -> Terms | None:
    """The shortest run of input channels that adds up to `first` minus `last`."""
    links: dict[str, list[tuple[str, int, float]]] = {}
    for column, channel in enumerate(channels):
        if is_eeg(channel):
            plus, _, minus = channel.partition("-")
            links.setdefault(plus, []).append((minus, column, 1.0))
            links.setdefault(minus, []).append((plus, column, -1.0))
    routes: dict[str, Terms] = {first: []}
    queue = deque([first])
    while queue and last not in routes:
        here = queue.popleft()
        for there, column, sign in links.get(here, ()):
            if there not in routes:
                routes[there] = [*routes[here], (column, sign)]
                queue.append(there)
    return routes.get(last)


def derive(channels: Sequence[str], wanted: Sequence[str]) -> Derivation:
    """Those of the wanted pairs or electrodes that `channels` can give, be they referential or bipolar."""
    sums: dict[str, Terms] = {}
    for name in wanted:
        first, _, last = name.partition("-")
        terms = [(channels.index(name), 1.0)] if name in channels else _chain(channels, first, last)
        if terms:
            sums[name] = terms
    return Derivation.of(sums)


def referential(channels: Sequence[str]) -> Derivation:
    """The electrodes recorded against one common reference, which may itself be an electrode (`C3-Cz`)."""
    by_reference: dict[str, dict[str, Terms]] = {}
    for column, channel in enumerate(channels):
        if is_eeg(channel):
            electrode, _, reference = channel.partition("-")
            by_reference.setdefault(reference, {})[electrode] = [(column, 1.0)]
    if _REFERENCE in by_reference or len(by_reference) != 1:
        return Derivation.of(by_reference.get(_REFERENCE, {}))
    return Derivation.of(*by_reference.values())


def _electrodes(pairs: Sequence[str]) -> set[str]:
    return {electrode for pair in pairs for electrode in pair.split("-")}


def covering(channels: Sequence[str]) -> Derivation:
    """Pairs that cover as much of the head as these channels do.

    That is the standard montage which reaches most electrodes, and for each electrode that it misses, a pair
    that was given, or one to the next electrode recorded.
    """
    choices = [derive(channels, MONTAGES[name]).channels for name in ("double_banana", "neonatal", "aeeg")]
    given = [channel for channel in channels if "-" in channel]
    if given and not referential(channels).channels:
        return derive(channels, given)
    pairs = list(max(choices, key=lambda choice: (len(_electrodes(choice)), len(choice))))
    if len(pairs) < 6:
        electrodes = referential(channels).channels
        spare = [f"{first}-{second}" for first, second in pairwise(electrodes)]
        for pair in (*MONTAGES["neuromap"], *given, *spare):
            if _electrodes([pair]) - _electrodes(pairs):
                pairs += derive(channels, [pair]).channels
    return derive(channels, pairs)
