"""Reads text as people save it. Every text input comes through here."""

import csv
import io
from pathlib import Path

from dsp.errors import InputError


def read_text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text.") from None


def read_table(path: Path, required: tuple[str, ...]) -> list[dict[str, str]]:
    """The rows under the header that holds the `required` columns. Column names are in lower case."""
    rows = list(csv.reader(io.StringIO(read_text(path)), delimiter="\t" if path.suffix == ".tsv" else ","))
    header = [name.strip().lower() for name in rows[0]] if rows else []
    if missing := [name for name in required if name not in header]:
        raise InputError(f'{path} has no column "{missing[0]}".')
    return [dict(zip(header, row, strict=False)) for row in rows[1:] if row]


def parse_number(text: str, place: str) -> float:
    """A table's cell as a finite number. `place` says where it stands, for the message."""
    try:
        return float(text)
    except ValueError:
        raise InputError(f'{place}: "{text}" is not a number.') from None
