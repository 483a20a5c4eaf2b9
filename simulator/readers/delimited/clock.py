"""The time column of a text file, and the rate and gaps that it shows."""

import re
from datetime import date
from pathlib import Path

import numpy as np

from dsp import limits
from dsp.arrays import Floats
from dsp.errors import InputError
from simulator.readers.stamps import Timing, usual_period, usual_step

_DAY_SECONDS = 86_400
_UNITS = {
    1.0: "s|secs?|seconds?|seg|segundos?",
    1e-3: "ms|msecs?|millis|milliseconds?|milissegundos?",
    1e-6: "us|µs|μs|usecs?|microseconds?",
    1e-9: "ns|nanoseconds?",
    60.0: "min|minutes?|minutos?",
}
_UNIT_NAMES = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
_TIME_NAME = re.compile(
    r"(?:(?:elapsed|lsl|unix|date|rel|relative)[ _]?)?(?:time[ _]?(?:stamps?)?|times|t|tempo|tiempo|hora|elapsed)"
    r"(?:[ _/]*[(\[]\s*(?P<within>[^()\[\]]*?)\s*[)\]]|[ _/]+(?:in )?(?P<after>\w+))?"
)
_CLOCK = re.compile(
    r"(?:(?P<date>[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4})[T ]+)?"
    r"(?:(?P<hours>[0-9]{1,4}):)?(?P<minutes>[0-9]{1,2}):(?P<seconds>[0-9]{2}(?:[.,][0-9]{1,9})?)"
    r" ?(?:Z|(?P<sign>[-+])(?P<zone_hours>[0-9]{2}):?(?P<zone_minutes>[0-9]{2}))?"
)


def seconds_in(unit: str) -> float | None:
    plain = unit.strip("()[] ").lower()
    return next((size for size, pattern in _UNITS.items() if re.fullmatch(pattern, plain)), None)


def time_unit_of(label: str) -> float | None:
    """For a time column's label: the seconds in its unit, or 0 if it gives none. None for any other label."""
    if match := _TIME_NAME.fullmatch(label.strip().lower()[:80]):
        if match["after"]:
            return seconds_in(match["after"])
        return seconds_in(match["within"] or "") or 0.0
    return seconds_in(label)


def is_time_cell(cell: str) -> bool:
    return _CLOCK.fullmatch(cell) is not None


class Clock:
    """Turns times of day, with or without dates, into seconds."""

    def __init__(self) -> None:
        self._first_day: int | None = None
        self._date: str | None = None
        self._days = 0
        self._last = 0.0

    def seconds(self, cell: str) -> float | None:
        if not (match := _CLOCK.fullmatch(cell)):
            return None
        seconds = (
            3600 * int(match["hours"] or 0) + 60 * int(match["minutes"]) + float(match["seconds"].replace(",", "."))
        )
        if match["date"] != self._date and match["date"]:
            self._move_to(match["date"])
        elif not match["date"] and seconds < self._last - _DAY_SECONDS / 2:
            self._days += 1
        self._last = seconds
        if match["sign"]:
            seconds -= int(f"{match['sign']}1") * (3600 * int(match["zone_hours"]) + 60 * int(match["zone_minutes"]))
        return self._days * _DAY_SECONDS + seconds

    def _move_to(self, text: str) -> None:
        try:
            day = date.fromisoformat(text).toordinal()
        except ValueError:
            # 01/02/2024 has two readings, and a recording that runs on reaches the next day under both.
            self._days += self._date is not None
        else:
            self._first_day = self._first_day or day
            self._days = day - self._first_day
        self._date = text


def _unit_by_pace(stamps: Floats, rate_hz: float | None) -> float | None:
    """The one unit under which the stamps advance at an EEG's rate. None if they may just count the rows."""
    # Stamps that are coarse, or taken as clumps of samples arrive, show their pace only over many rows.
    period = usual_period(stamps)
    if period <= 0 or (usual_step(stamps) == 1 and period > 0.9):
        return None
    lowest, highest = (rate_hz / 3, rate_hz * 3) if rate_hz else (limits.LOWEST_RATE_HZ / 2, 2 * limits.HIGHEST_RATE_HZ)
    return next((unit for unit in _UNIT_NAMES if lowest <= 1 / (period * unit) <= highest), 1.0)


def timing_of(path: Path, stamps: Floats, unit: float, rate_hz: float | None, notes: list[str]) -> tuple[Timing, float]:
    """The gaps and the rate. `unit` is 0 if the file gives none, and `rate_hz` is the stated rate, if any."""
    stamps = stamps - stamps[0]
    if not unit:
        guessed = _unit_by_pace(stamps, rate_hz)
        if guessed is None and rate_hz is None:
            raise InputError(f"{path}: its time column has no unit and may only count rows. Give the rate with --rate.")
        if guessed in (1e-3, 1e-6, 1e-9):
            notes.append(f"{path} gives no unit for its times; {_UNIT_NAMES[guessed]} assumed, from their pace.")
        unit = guessed or 1 / (rate_hz or 1)
    timing = Timing.of(stamps * unit, rate_hz)
    if timing.setbacks:
        notes.append(f"{path}: its clock jumps back {timing.setbacks} time(s); each is kept as a gap of no length.")
    if np.isnan(timing.rate_hz) or timing.tolerance > 0.005:
        if rate_hz is None:
            raise InputError(f"{path}: its times are too few or too coarse to show the rate. Give it with --rate.")
        if np.isnan(timing.rate_hz):
            return timing, rate_hz
    if rate_hz is not None:
        if not timing.fits(rate_hz, 0.01):
            raise InputError(
                f"{path} is said to be sampled at {rate_hz:g} Hz, but its time column shows {timing.rate_hz:.5g} Hz. "
                'Correct the rate (--rate), or set the column aside (--channels, with "-" for it).'
            )
        return timing, rate_hz
    # Amplifiers sample at round rates, so the roundest that the times allow is the likeliest.
    rounded = (float(size * round(timing.rate_hz / size)) for size in (250, 128, 50, 1))
    return timing, next((each for each in rounded if each and timing.fits(each, 1e-4)), round(timing.rate_hz, 4))
