"""The faults that show in the samples' own course: a frozen buffer, a calibration wave and coarse steps."""

import numpy as np

from dsp.arrays import Complexes, Floats, Integers, Singles
from dsp.kernels import inline, kernel
from dsp.quality.spectra import HUM, POWER
from dsp.quality.states import CALIBRATION, COARSE, FROZEN

# Bits beside those of the states, for findings whose name depends on what else was found.
SQUARE, NEARLY_FROZEN = 30, 31

# A replay that loops over a longer time is taken for EEG.
_LONGEST_PERIOD_SECONDS = 5.1
_RAW_SECONDS = 7
_FEWEST_CHANGES = 8
_PURE_LINES = 3
_PURE_SHARE = 0.9995

# Recordings with steps of 5 µV are still good EEG, unless the EEG spans only a few of them.
_COARSE_UV = 7.0
_COARSE_FOR_SMALL_UV = 2.0
_FEW_STEPS = 2.5

_SQUARE_UV = (5.0, 2500.0)
_FASTEST_SQUARE_HZ = 15.0
_QUICK_SQUARE_SECONDS = 3
_BETWEEN_LEVELS_SHARE = 0.15
# Every so many samples are enough to find the two levels.
_SKIP = 11

_WAVE_HZ = 128
_WAVE_SECONDS = 4
_SHORTEST_LAG_SECONDS = 0.5
_PROBES = 12
_SMALLEST_WAVE_UV = 0.5
# How far a wave may differ from its earlier self, as a share of its size: alone, and when most channels agree.
_ALONE_MISMATCH = 0.04
_SHARED_MISMATCH = 0.12


@kernel("void(f4[:, ::1], f8[:, ::1], i8, i8)")
def _append(history: Singles, samples: Floats, first: int, stride: int) -> None:
    """Takes every `stride`-th of each channel's samples, from the `first` on."""
    count = (samples.shape[1] - first + stride - 1) // stride
    # All channels move at once. What runs over into a channel's end is then overwritten.
    flat = history.reshape(-1)
    older = flat[count:]
    for at in range(len(older)):
        flat[at] = older[at]
    for channel in range(len(history)):
        fresh, given = history[channel, -count:], samples[channel, first:]
        for row in range(count):
            fresh[row] = given[np.uint64(row * stride)]


@inline
def _steps(values: Singles) -> tuple[int, float]:
    """How often the samples change, and the size of their steps if those are coarse, or else 0."""
    changes, fine, later = 0, 0, values[1:]
    for row in range(len(later)):
        change = abs(later[row] - values[row])
        changes += change > 0
        fine += (change > 0) & (change < _COARSE_FOR_SMALL_UV)
    if fine > 0 or changes == 0 or changes == len(later):
        return changes, 0.0
    step_uv = np.inf
    for row in range(len(later)):
        change = abs(later[row] - values[row])
        if 0 < change < step_uv:
            step_uv = change
    if step_uv < _COARSE_UV and values.max() - values.min() > _FEW_STEPS * step_uv:
        return changes, 0.0
    for row in range(1, len(values)):
        steps = abs(values[row] - values[row - 1]) / step_uv
        if abs(steps - round(steps)) > 0.05 + 0.01 * steps:
            return changes, 0.0
    return changes, step_uv


@inline
def _repeats_exactly(values: Singles, count: int, longest: int) -> bool:
    """Whether the last `count` samples have been seen before, at most `longest` samples earlier."""
    start = len(values) - count
    # Starting where the samples move keeps a flat stretch from matching at every lag.
    probe = start + 1
    while values[probe] == values[probe - 1]:
        probe += 1
    longest = min(longest, start)
    here, before = values[probe], values[probe - 1]
    earlier, earliest = values[probe - longest : probe], values[probe - longest - 1 : probe - 1]
    matches = 0
    for place in range(longest):
        matches += (earlier[place] == here) & (earliest[place] == before)
    for lag in range(1, longest + 1 if matches else 0):
        if values[probe - lag] == here and values[probe - lag - 1] == before:
            row = start
            while row < len(values) and values[row] == values[row - lag]:
                row += 1
            if row == len(values):
                return True
    return False


@inline
def _is_pure(spectrum: Complexes) -> bool:
    """Whether a few sines make up the whole signal. A piece of EEG that repeats needs many."""
    powers = spectrum.real**2 + spectrum.imag**2
    whole = powers.sum()
    for _ in range(_PURE_LINES):
        peak = int(np.argmax(powers))
        powers[max(0, peak - 2) : peak + 3] = 0.0
    return bool(powers.sum() < (1 - _PURE_SHARE) * whole)


@kernel("b1(f4[::1], f8, i8)", reorder=False)
def _is_square(values: Singles, rate_hz: float, fewest_edges: int) -> bool:
    """Whether it rests on two levels, and changes between them in strict time."""
    lowest = highest = values[0]
    for row in range(0, len(values), _SKIP):
        lowest, highest = min(lowest, values[row]), max(highest, values[row])
    span = highest - lowest
    if not _SQUARE_UV[0] < span < _SQUARE_UV[1]:
        return False
    low, high = np.float32(lowest + 0.3 * span), np.float32(highest - 0.3 * span)
    between = 0
    for row in range(0, len(values), _SKIP):
        between += (values[row] > low) & (values[row] < high)
    if between * _SKIP > _BETWEEN_LEVELS_SHARE * len(values):
        return False
    up, edges, left, last, length, length_before = values[0] > (low + high) / 2, 0, 0, 0, 0, 0
    highs, high_total, high_squares, low_total, low_squares = 0, 0.0, 0.0, 0.0, 0.0
    for row in range(len(values)):
        if values[row] <= low if up else values[row] >= high:
            up, edges = not up, edges + 1
            if row - left > 2 + rate_hz / 40 or (edges > 1 and row - last < rate_hz / (2 * _FASTEST_SQUARE_HZ)):
                return False
            if edges > 3 and abs(row - last - length_before) > 2 + 0.01 * length_before:
                return False
            if fewest_edges == 1 and 1 < edges <= 3 and row - last < 0.2 * rate_hz:
                return False
            last, length, length_before = row, row - last, length
        if not low < values[row] < high:
            left = row
        level = float(values[row] - lowest)
        highs += up
        high_total, high_squares = high_total + up * level, high_squares + up * level * level
        low_total, low_squares = low_total + (not up) * level, low_squares + (not up) * level * level
    if edges < fewest_edges:
        return False
    # A heartbeat is as punctual, but its peaks are no level, and an electrode's jump has EEG on both sides.
    lows = len(values) - highs
    ripple = max(high_squares / highs - (high_total / highs) ** 2, low_squares / lows - (low_total / lows) ** 2)
    return bool(min(highs, lows) > 0.08 * len(values) and ripple < ((0.1 if edges > 3 else 0.05) * span) ** 2)


@kernel("void(f4[:, ::1], i8, i8, f8, c16[:, ::1], i8[::1], i8[::1], f8[::1])")
def _find_in_raw(
    history: Singles,
    known: int,
    count: int,
    rate_hz: float,
    spectra: Complexes,
    sure: Integers,
    likely: Integers,
    steps_uv: Floats,
) -> None:
    for channel in range(len(history)):
        values = history[channel, -known:]
        changes, step_uv = _steps(values[-count:])
        if step_uv:
            sure[channel] |= 1 << COARSE
            steps_uv[channel] = step_uv
        if 2 * changes < count:
            likely[channel] |= 1 << COARSE
        if changes >= _FEWEST_CHANGES and _repeats_exactly(values, count, int(_LONGEST_PERIOD_SECONDS * rate_hz)):
            sure[channel] |= 1 << (CALIBRATION if _is_pure(spectra[channel]) else FROZEN)
        for seconds, fewest_edges in ((_QUICK_SQUARE_SECONDS, 5), (_RAW_SECONDS, 1)):
            length = int(seconds * rate_hz)
            if known >= length and _is_square(values[-length:], rate_hz, fewest_edges):
                sure[channel] |= 1 << SQUARE


@kernel("f8(f4[::1], i8, i8, f8, f8)", reorder=False)
def _mismatch(values: Singles, count: int, lag: int, sign: float, most: float) -> float:
    """The summed distance of the last `count` samples from `sign` times those `lag` earlier, or over `most`."""
    total = 0.0
    for stop in range(len(values), len(values) - count, -32):
        start = max(stop - 32, len(values) - count)
        now, then = values[start:stop], values[start - lag : stop - lag]
        for row in range(len(now)):
            total += abs(now[row] - sign * then[row])
        if total > most:
            break
    return total


@inline
def _probe(values: Singles, count: int, number: int, longest: int) -> tuple[float, Singles]:
    """One of the last `count` samples, which the golden ratio spreads out, and all from `longest` before it."""
    row = len(values) - 1 - int(count * (number * 0.618034 % 1))
    return values[row], values[row - longest :]


@kernel("void(f4[:, ::1], i8, f8, f8[:, ::1], i8[::1])")
def _find_waves(history: Singles, known: int, rate_hz: float, measures: Floats, sure: Integers) -> None:
    """Finds a signal that repeats but for a little noise.

    A generator's sine, square or triangle also matches its own negative half a period on. Frozen EEG does not.
    """
    width, count = len(history), int(_WAVE_SECONDS * rate_hz)
    shortest = int(_SHORTEST_LAG_SECONDS * rate_hz)
    longest = min(int(_LONGEST_PERIOD_SECONDS * rate_hz), known - count)
    if longest <= shortest:
        return
    lags = longest - shortest + 1
    same, opposite = np.empty(lags, np.float32), np.empty(lags, np.float32)
    best, live = np.full((width, 2), np.inf), 0
    for channel in range(width):
        values, size = history[channel], 0.0
        recent = values[-count:]
        for row in range(count):
            size += abs(recent[row])
        live += measures[channel, POWER] > 0
        # What the notch leaves of a large hum repeats too, whatever lies beneath it.
        if size < _SMALLEST_WAVE_UV * count or measures[channel, HUM] ** 2 > 8 * measures[channel, POWER] + 25:
            continue
        # A few samples rule out nearly every lag, at a small part of the cost of comparing them all.
        same[:], opposite[:], probed = 0.0, 0.0, 0.0
        for probe in range(0, _PROBES, 3):
            a, before_a = _probe(values, count, probe, longest)
            b, before_b = _probe(values, count, probe + 1, longest)
            c, before_c = _probe(values, count, probe + 2, longest)
            probed += abs(a) + abs(b) + abs(c)
            for place in range(lags):
                same[place] += abs(a - before_a[place]) + abs(b - before_b[place]) + abs(c - before_c[place])
                opposite[place] += abs(a + before_a[place]) + abs(b + before_b[place]) + abs(c + before_c[place])
        most = np.float32(2.5 * _SHARED_MISMATCH * max(probed, _PROBES * size / count))
        for kind in range(2):
            distances, sign, near = opposite if kind else same, -1.0 if kind else 1.0, 0
            for place in range(lags):
                near += distances[place] < most
            for place in range(lags if near else 0):
                if distances[place] < most:
                    limit = min(best[channel, kind], _SHARED_MISMATCH) * size
                    total = _mismatch(values, count, longest - place, sign, limit)
                    if total < limit:
                        best[channel, kind] = total / size
    repeating = 0
    for channel in range(width):
        repeating += best[channel].min() < _SHARED_MISMATCH
    allowed = _SHARED_MISMATCH if 2 * repeating >= live else _ALONE_MISMATCH
    allowed *= 1.0 if live > 1 else 0.7
    for channel in range(width):
        if best[channel, 1] < allowed:
            sure[channel] |= 1 << CALIBRATION
        elif best[channel, 0] < allowed:
            sure[channel] |= 1 << NEARLY_FROZEN


class Repeats:
    """Keeps 7 s of each channel as it came, and 9 s of it filtered and thinned out."""

    def __init__(self, rate_hz: float, width: int) -> None:
        self._rate_hz, self._stride = rate_hz, max(1, round(rate_hz / _WAVE_HZ))
        self._raw = np.zeros((width, int(_RAW_SECONDS * rate_hz) + 1), np.float32)
        wave_samples = (_WAVE_SECONDS + _LONGEST_PERIOD_SECONDS) * rate_hz / self._stride
        self._waves = np.zeros((width, int(wave_samples) + 2), np.float32)
        self._seen = 0
        self.steps_uv = np.zeros(width)
        """Each channel's step, when it was last coarse."""

    def find(
        self,
        raw_uv: Floats,
        filtered_uv: Floats,
        spectra: Complexes,
        measures: Floats,
        sure: Integers,
        likely: Integers,
    ) -> None:
        """Takes one second, as (channels, samples), with its own spectra and measures."""
        count = raw_uv.shape[1]
        _append(self._raw, raw_uv, 0, 1)
        _append(self._waves, filtered_uv, -self._seen % self._stride, self._stride)
        self._seen += count
        known = min(self._seen, self._raw.shape[1])
        _find_in_raw(self._raw, known, count, self._rate_hz, spectra, sure, likely, self.steps_uv)
        known = min(self._seen // self._stride, self._waves.shape[1])
        _find_waves(self._waves, known, self._rate_hz / self._stride, measures, sure)
