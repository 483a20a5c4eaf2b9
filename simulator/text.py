"""Reads text as people save it. Every text input comes through here."""

import codecs
import csv
import io
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from dsp import limits
from dsp.errors import InputError, quoted, suggest

DELIMITERS = ("\t", ";", ",", "|")
# How far down a table's header is looked for.
HEAD_ROWS = 200

Cells = tuple[int, list[str]]
"""A row's line number and its cells."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_MISSING = frozenset(("", "n/a", "na", "nan", "null", "none", "#n/a", "#n/d", "-"))
_PADDING = " \t\n\xa0\u202f\u200b\ufeff\x1a"
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(?:[1-9][0-9]{{0,2}}(?:[{group} '’][0-9]{{3}})+(?:[{mark}][0-9]*)?"
        rf"|(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?)"
    )
    for mark, group in (".,", ",.")
}
_LONGEST_NUMBER = 64
_WINDOWS = "cotside-windows-1252"


class UnreadableError(InputError):
    """The system would not give the file's content, as it may again later."""


def unreadable(path: Path, error: OSError) -> UnreadableError:
    return UnreadableError(f"Cannot read {error.filename or path}: {error.strerror or 'the system gives no reason'}.")


def require_size(path: Path, size_bytes: int, limit_bytes: int) -> None:
    if size_bytes > limit_bytes:
        raise InputError(f"{path} is over {limit_bytes / limits.MEGABYTE:,g} MB, the limit for this kind of file.")


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 are Windows-1252, even in a file that two editors have left in both."""
    if not isinstance(error, UnicodeDecodeError) or error.encoding != "utf-8":
        raise error
    try:
        return error.object[error.start : error.end].decode("cp1252"), error.end
    except UnicodeDecodeError:
        raise error from None


codecs.register_error(_WINDOWS, _as_windows_text)


def encoding_of(path: Path, start: bytes) -> str:
    """The encoding of a file that begins with these bytes."""
    if start.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a spreadsheet, a document or an archive, not text. Save it as CSV or plain text.")
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if b"\0" in start:
        even, odd = start[0::2].count(0), start[1::2].count(0)
        if max(even, odd) < len(start) / 4 or min(even, odd) > len(start) / 50:
            raise InputError(f"{path} holds binary data, not text.")
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def read_text(path: Path, limit_bytes: int = limits.TABLE_BYTES) -> str:
    """The file's text, whatever its encoding, with plain line ends and composed accents."""
    try:
        require_size(path, path.stat().st_size, limit_bytes)
        with path.open("rb") as file:
            content = file.read(limit_bytes + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    require_size(path, len(content), limit_bytes)
    encoding = encoding_of(path, content)
    try:
        text = content.decode(encoding, _WINDOWS)
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not valid {encoding} text at byte {error.start:,}. Save it as UTF-8.") from None
    return unicodedata.normalize("NFC", re.sub("\r+\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a"))


def stream_lines(path: Path) -> Iterator[str]:
    """The lines of a file too long to hold."""
    try:
        with path.open("rb") as file:
            encoding = encoding_of(path, file.read(limits.MEGABYTE))
        with path.open(encoding=encoding, errors=_WINDOWS) as text:
            while line := text.readline(limits.LINE_CHARACTERS):
                if len(line) == limits.LINE_CHARACTERS:
                    raise InputError(f"{path} has a line of over {limits.LINE_CHARACTERS:,} characters, the limit.")
                yield line
    except UnicodeDecodeError:
        raise InputError(f"{path} is not valid {encoding} or Windows-1252 text. Save it as UTF-8.") from None
    except OSError as error:
        raise unreadable(path, error) from None


def split_rows(path: Path, lines: Iterable[str], delimiter: str, strict: bool = True) -> Iterator[Cells]:
    """The rows that hold anything, with their cells trimmed."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for row in reader:
            cells = [cell.strip(_PADDING) for cell in row]
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        if strict:
            raise InputError(f"{path}, line {line}: a quotation mark is not closed, or a cell is too long.") from None


def is_missing(cell: str) -> bool:
    """Whether a cell says that there is no value."""
    return cell.strip().lower() in _MISSING


def number_readings(text: str) -> dict[str, float]:
    """What `text` is worth under each decimal mark that makes it a number: `1,234` has two values."""
    plain = re.sub("[\xa0\u202f\u2009]", " ", text.strip(_PADDING)).replace("\u2212", "-")
    return {
        mark: float(re.sub(rf"[^-+0-9eE{mark}]", "", plain).replace(",", "."))
        for mark, pattern in _NUMBERS.items()
        if len(plain) <= _LONGEST_NUMBER and pattern.fullmatch(plain)
    }


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The decimal mark that a table's cells show or, failing that, that its delimiter implies."""
    shown: set[str] = set()
    commas = False
    for cell in cells:
        if "," in cell or "." in cell:
            readings = number_readings(cell)
            commas = commas or ("," in cell and bool(readings))
            if len(readings) == 1:
                shown.update(readings)
    if len(shown) == 1:
        return shown.pop()
    if shown:
        return "mixed"
    if delimiter == ";":
        return "," if commas else "mixed"
    return "." if delimiter == "," and not commas else None


def parse_number(text: str, place: str, mark: str | None = None) -> float:
    """A finite number, with a decimal point or comma. `place` says where it stands, for the message.

    `1,234` and `1.234` need the decimal `mark` of the table round them. With none, the point is a decimal one.
    """
    readings = number_readings(text)
    if not readings or not all(map(math.isfinite, readings.values())):
        raise InputError(
            f"{place}: {quoted(text)} is not a number." if text.strip() else f"{place}: a number is missing."
        )
    if len(set(readings.values())) == 1:
        return next(iter(readings.values()))
    if mark in readings:
        return readings[mark]
    if mark is None and "," not in text:
        return readings["."]
    small, large = sorted(readings.values(), key=abs)
    raise InputError(f"{place}: {quoted(text)} could be {small:g} or {large:g}. Write {small:.4f} or {large:.0f}.")


class Row(dict[str, str]):
    """A table's cells, by column."""

    def __init__(self, cells: Iterable[tuple[str, str]], place: str, mark: str | None) -> None:
        super().__init__(cells)
        self.place = place
        """The file and line, for a message."""
        self._mark = mark

    def __reduce__(self) -> tuple[type["Row"], tuple[list[tuple[str, str]], str, str | None]]:
        return Row, (list(self.items()), self.place, self._mark)

    def number(self, column: str) -> float:
        return parse_number(self[column], f"{self.place}, {column}", self._mark)


def _filled(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))


def _heads(path: Path, text: str) -> dict[str, list[Cells]]:
    """The first rows, as each delimiter would cut them."""
    return {
        delimiter: list(islice(split_rows(path, io.StringIO(text), delimiter, strict=False), HEAD_ROWS))
        for delimiter in DELIMITERS
    }


def _likeliest(heads: dict[str, list[Cells]]) -> str:
    """The delimiter that cuts most rows alike. A tie goes against the comma, which may be a decimal one."""

    def rows_cut_alike(delimiter: str) -> int:
        widths = Counter(len(cells) for _, cells in heads[delimiter] if len(cells) > 1)
        return max(widths.values(), default=0)

    return max(heads, key=rows_cut_alike)


def read_rows(path: Path) -> list[Cells]:
    """Every row that holds anything, for a table with no known header."""
    text = read_text(path)
    return list(split_rows(path, io.StringIO(text), _likeliest(_heads(path, text))))


def _key(name: str) -> str:
    return re.sub(r"[\s_#-]", "", name.casefold())


def _find_header(path: Path, text: str, required: Sequence[str]) -> tuple[str, Cells]:
    heads, wanted = _heads(path, text), set(map(_key, required))
    if not required:
        delimiter = _likeliest(heads)
        heads = {delimiter: heads[delimiter]}
    candidates = [(delimiter, row) for delimiter, rows in heads.items() for row in rows]
    if not candidates:
        raise InputError(f"{path} is empty.")

    def fit(candidate: tuple[str, Cells]) -> tuple[int, bool, int, int]:
        line, cells = candidate[1]
        return len(wanted & set(map(_key, cells))), _filled(cells) > 1, -line, len(cells)

    delimiter, (line, cells) = max(candidates, key=fit)
    if missing := [name for name in required if _key(name) not in map(_key, cells)]:
        # Cells are shown only from a row known to be the header: a title may name the patient.
        others = [cell for cell in cells if cell and _key(cell) not in wanted and cell.isprintable()]
        hint = suggest(missing[0], others) if len(missing) < len(required) and others else ""
        near = f" Is {hint.removeprefix('Did you mean ')[:-1]} misspelt?" if hint.startswith("Did") else ""
        raise InputError(f'{path} has no column "{missing[0]}".{near} Its header needs: {", ".join(required)}.')
    return delimiter, (line, cells)


def read_table(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> list[Row]:
    """The rows under the header that holds the `required` columns.

    Column names are in lower case. Those asked for are found whatever their case, spaces, `_` and `-`. Title rows,
    empty rows, comments and repeats of the header are passed over.
    """
    text = read_text(path)
    delimiter, (header_line, header) = _find_header(path, text, required)
    known = {_key(name): name.lower() for name in (*required, *optional)}
    names = [known.get(_key(name), name.lower()) for name in header]
    if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
        raise InputError(f"{path}, line {header_line}: the column {quoted(repeated[0])} stands twice.")
    # Blanked, so that a stray quotation mark in a title can't swallow the table.
    lines = ("\n" if number < header_line else line for number, line in enumerate(io.StringIO(text), 1))
    body = [
        (line, cells)
        for line, cells in split_rows(path, lines, delimiter)
        if cells != header and not (cells[0].startswith("#") and _filled(cells) < max(2, _filled(header) - 1))
    ]
    mark = decimal_mark({cell for _, cells in body for cell in cells}, delimiter)
    width = max((column + 1 for column, name in enumerate(names) if name), default=0)
    rows = []
    for line, cells in body:
        if any(cells[width:]):
            advice = " With decimal commas, separate the columns by semicolons." if delimiter == "," else ""
            raise InputError(f"{path}, line {line} has more cells than the header's {width}.{advice}")
        cells += [""] * (width - len(cells))
        named = ((name, cell) for name, cell in zip(names, cells, strict=False) if name)
        rows.append(Row(named, f"{path}, line {line}", mark))
    return rows
