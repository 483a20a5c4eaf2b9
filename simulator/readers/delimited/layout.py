"""Works out, from a text file's first rows, where its samples start and what its columns are."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from dsp import limits
from dsp.channels import units as voltage
from dsp.channels.names import channel_name
from dsp.errors import InputError
from simulator.readers.delimited.clock import is_time_cell, time_unit_of
from simulator.text import DELIMITERS, HEAD_ROWS, Cells, is_missing, number_readings, split_rows, stream_lines

# What starts like a comment may be a spreadsheet's error, such as #DIV/0!, in a row of samples.
_COMMENT = re.compile(r"%|//|#(?![A-ZÚ/0]+[!?]$|N/[AD]$|#+$)")
_HEAD_CHARACTERS = 2 * limits.MEGABYTE
_RATE = re.compile(
    r"\b(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|s?rate|sfreq|fs|(?:taxa|frequ[eê]ncia) de amostragem)"
    r"[ _]?(?:[(\[]?(?P<before>k?hz)[)\]]?)?[\s:=,;|\"]+"
    r"(?P<value>[0-9]{1,6}(?:[.,][0-9]{1,9})?)[\s,;\"]*(?P<after>k?hz)?",
    re.IGNORECASE,
)
_OTHER_RATE = re.compile(r"(?:heart|pulse|resp\w*|frame|baud|bit|flow)[ _]$", re.IGNORECASE)
_UNIT = re.compile(r"\b(?:units?|unidades?)[\s:=,;|\"]+([^\s,;|\"]+)", re.IGNORECASE)
# Any but the e of an exponent.
_LETTER = re.compile("[A-DF-Za-df-z]")
_LABEL_AND_UNIT = re.compile(r"(.*?)\s*(?:[(\[]([^()\[\]]*)[)\]]|[ _/,]([^ _/,]+))")


@dataclass(frozen=True)
class Layout:
    delimiter: str
    first_line: int
    """Of the samples."""
    header: list[str] | None
    """The row of labels as it stands, if there is one."""
    labels: list[str]
    units: list[str]
    """These two have an entry for each column."""
    rate_hz: float | None
    """As a title row gives it."""


def is_remark(cells: Sequence[str]) -> bool:
    """Whether a row is a comment, or a rule of dashes."""
    return _COMMENT.match(cells[0]) is not None or not any(cell.strip("-=_") for cell in cells)


def _is_value(cell: str) -> bool:
    return bool(number_readings(cell)) or is_time_cell(cell)


def _value_share(cells: Sequence[str]) -> float:
    filled = [cell for cell in cells[:40] if not is_missing(cell)]
    if is_remark(cells):
        return 0.0
    return sum(map(_is_value, filled)) / len(filled) if filled else 1.0


def _filled_width(cells: Sequence[str]) -> int:
    return max((column + 1 for column, cell in enumerate(cells) if cell), default=0)


def _label_and_unit(cell: str) -> tuple[str, str]:
    """`C3 (mV)`, `C3 [mV]` and `C3_mV` hold both."""
    match = _LABEL_AND_UNIT.fullmatch(cell[:200])
    if match and time_unit_of(cell) is None:
        unit = match[2] or match[3] or ""
        if _is_unit(unit) or (match[2] and channel_name(cell) is None and channel_name(match[1])):
            return match[1], unit
    return cell, ""


def _is_unit(cell: str) -> bool:
    return not number_readings(cell) and voltage.microvolts_in(cell) is not None


def _named(cells: Sequence[str]) -> int:
    worded = (cell for cell in cells[:40] if _LETTER.search(cell))
    return sum(channel_name(_label_and_unit(cell)[0]) is not None for cell in worded)


def _is_unit_row(cells: Sequence[str]) -> bool:
    return (
        any(_is_unit(cell) for cell in cells if _LETTER.search(cell))
        and not _named(cells)
        and not _UNIT.match(" ".join(cells))
    )


def _uncommented(cells: list[str], delimiter: str) -> list[str]:
    first = cells[0].lstrip("#%/ ")
    return cells[1:] if delimiter == " " and not first else [first, *cells[1:]]


def _numbers_under_labels(rows: Sequence[Cells]) -> list[bool]:
    """For a table that is mostly words: which rows have a number under each channel's label."""
    header = next((cells for _, cells in rows if _named(cells)), [])
    columns = [column for column, cell in enumerate(header[:40]) if _named([cell])]
    return [
        bool(columns) and len(cells) == len(header) and all(number_readings(cells[column]) for column in columns)
        for _, cells in rows
    ]


@dataclass(frozen=True)
class _Reading:
    """The first rows as one delimiter cuts them."""

    delimiter: str
    above: list[Cells]
    samples: list[Cells]

    @classmethod
    def of(cls, path: Path, lines: list[str], delimiter: str) -> "_Reading":
        rows = list(split_rows(path, lines, delimiter, strict=False))
        numeric = [
            _value_share(cells) >= 0.5 and not _named(cells) and not _RATE.search(" ".join(cells[:4]))
            for _, cells in rows
        ]
        if not any(numeric):
            numeric = _numbers_under_labels(rows)
        widths = Counter(len(cells) for (_, cells), holds in zip(rows, numeric, strict=True) if holds)
        if not widths:
            return cls(delimiter, rows, [])
        # A title may hold numbers too, so the samples start below the labels, or else where rows get their width.
        labelled = [index for index, (_, cells) in enumerate(rows) if _named(cells) > 1 and any(numeric[index:])]
        width = widths.most_common(1)[0][0]
        first = next(
            index
            for index, (_, cells) in enumerate(rows)
            if numeric[index] and (index > labelled[0] if labelled else len(cells) >= width)
        )
        counted = rows[first][1]
        if first == 0 and len(counted) > 2 and counted in ([str(n + s) for n in range(len(counted))] for s in (0, 1)):
            first = 1
        above = [(line, _uncommented(cells, delimiter)) for line, cells in rows[:first]]
        return cls(delimiter, [row for row in above if any(row[1])], rows[first:])

    @property
    def width(self) -> int:
        return Counter(_filled_width(cells) for _, cells in self.samples).most_common(1)[0][0]

    @property
    def header(self) -> Cells | None:
        rows = [row for row in self.above if not _is_unit_row(row[1]) and any(map(str.isalnum, "".join(row[1])))]
        if not rows:
            return None
        nearest = rows[-1][1]
        if _named(nearest):
            return rows[-1]
        if labelled := [row for row in rows if _named(row[1]) > 1]:
            return labelled[-1]
        # What is not as wide as the samples is a title, which may name the patient.
        return rows[-1] if _filled_width(nearest) >= self.width and not _RATE.search(" ".join(nearest)) else None

    @property
    def fit(self) -> tuple[bool, int, float]:
        if not self.samples:
            return False, 0, 0.0
        shares = [_value_share(cells) for _, cells in self.samples]
        header = self.header
        return True, _named(header[1]) if header else 0, sum(shares) / len(shares)


def _stated_rate(titles: Sequence[str]) -> float | None:
    rates = set()
    for title in titles:
        for match in _RATE.finditer(title):
            if not _OTHER_RATE.search(title[: match.start()]):
                factor = 1000 if (match["before"] or match["after"] or "").lower() == "khz" else 1
                values = {factor * value for value in number_readings(match["value"]).values()}
                usable = {value for value in values if limits.LOWEST_RATE_HZ <= value <= limits.HIGHEST_RATE_HZ}
                rates |= usable or {min(values)}
    return rates.pop() if len(rates) == 1 else None


def _head_lines(path: Path) -> list[str]:
    lines, size = [], 0
    for line in islice(stream_lines(path), 2 * HEAD_ROWS):
        lines.append(line)
        if (size := size + len(line)) > _HEAD_CHARACTERS:
            break
    return lines


def find_layout(path: Path) -> Layout:
    lines = _head_lines(path)
    reading = max((_Reading.of(path, lines, delimiter) for delimiter in (*DELIMITERS, " ")), key=lambda each: each.fit)
    if not reading.samples:
        raise InputError(
            f"{path} has no rows of numbers in its first {len(lines)} lines. A signal needs a row for each sample "
            "and a column for each channel."
        )
    header_line, header = reading.header or (0, None)
    width = max(_filled_width(header or ()), 0 if header and _named(header) else reading.width)
    if width > limits.CHANNELS + 1:
        raise InputError(
            f"{path} has {width:,} columns; the limit is {limits.CHANNELS} channels. "
            "If each row is a channel, save it with a row for each sample."
        )
    cells = [*(header or ()), *[""] * width][:width]
    labels, units = map(list, zip(*map(_label_and_unit, cells), strict=True)) if cells else ([], [])
    for line, row in reading.above:
        if line > header_line and _is_unit_row(row) and _filled_width(row) > min(1, width - 1):
            if reading.delimiter == " " and len(row) != width:
                raise InputError(f"{path}, line {line}: cannot tell which column each unit belongs to. Use tabs.")
            units = [own or below for own, below in zip(units, [*row, *[""] * width], strict=False)]
    first_line = reading.samples[0][0]
    titles = [line[:2000] for number, line in enumerate(lines[: first_line - 1], 1) if number != header_line]
    stated = {match[1] for title in titles for match in _UNIT.finditer(title) if _is_unit(match[1])}
    if len(set(map(voltage.microvolts_in, stated))) > 1:
        stated = {" or ".join(sorted(stated))}
    unit = min(stated, default="")
    units = [own or ("" if time_unit_of(label) is not None else unit) for label, own in zip(labels, units, strict=True)]
    return Layout(reading.delimiter, first_line, header, labels, units, _stated_rate(titles))
