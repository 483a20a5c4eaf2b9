"""The Helsinki newborn data set as it is downloaded: eegN.edf, three experts' marks, and a clinical table."""

import re
from pathlib import Path

import numpy as np

from dsp.block import Event
from dsp.errors import InputError, quoted
from simulator.text import is_missing, read_rows, read_table

_EXPERTS = "ABC"


def _marks(path: Path) -> dict[int, list[bool]]:
    """A column for each baby and a row for each second. A column goes blank where its recording ends."""
    # Saved again by pandas, a column with blanks holds 0.0 and 1.0.
    rows = [(line, [cell.removesuffix(".0") for cell in cells]) for line, cells in read_rows(path)]
    if not rows or not all(cell.isdecimal() for cell in rows[0][1] if cell):
        raise InputError(f"{path} must begin with a row of the babies' numbers.")
    marks = {}
    for column, baby in enumerate(rows[0][1]):
        cells = [row[column] if column < len(row) else "" for _, row in rows[1:]]
        while cells and cells[-1].lower() in ("", "nan"):
            cells.pop()
        if wrong := set(cells) - {"0", "1"}:
            place = min(map(cells.index, wrong))
            raise InputError(f"{path}, line {rows[place + 1][0]}: {quoted(cells[place])} must be 0 or 1.")
        if baby:
            marks[int(baby)] = [cell == "1" for cell in cells]
    return marks


def _majority(folder: Path) -> dict[int, tuple[Event, ...]]:
    experts = []
    for expert in _EXPERTS:
        # Where a corrected copy such as `..._A_fixed.csv` lies beside the first, it sorts last.
        paths = sorted(folder.glob(f"annotations_2017_{expert}*.csv"))
        if not paths:
            raise InputError(f"{folder} lacks annotations_2017_{expert}.csv. A seizure needs two experts of the three.")
        experts.append(_marks(paths[-1]))
    seizures = {}
    for baby in set(experts[0]).intersection(*experts[1:]):
        votes = np.zeros(max(len(marks[baby]) for marks in experts))
        for marks in experts:
            votes[: len(marks[baby])] += marks[baby]
        edges = np.flatnonzero(np.diff(votes >= 2, prepend=False, append=False)).reshape(-1, 2).tolist()
        seizures[baby] = tuple(Event(float(start), float(end - start), "seizure") for start, end in edges)
    return seizures


def _clinical(path: Path) -> dict[int, dict[str, str]]:
    babies = {}
    for row in read_table(path, ("ID", "Diagnosis")) if path.is_file() else ():
        cells = {column: cell for column, cell in row.items() if not is_missing(cell)}
        diagnosis = cells.get("diagnosis", "not known").lower()
        # Hypoxic-ischaemic encephalopathy without the word asphyxia could be either.
        if "asphyxia" in diagnosis or not re.search(r"not known|\bhie\b", diagnosis):
            cells["asphyxia"] = str(int("asphyxia" in diagnosis))
        babies[int(row.number("id"))] = cells
    return babies


class Helsinki:
    def __init__(self) -> None:
        self._folders: dict[Path, tuple[dict[int, tuple[Event, ...]], dict[int, dict[str, str]]]] = {}

    def find(self, path: Path) -> tuple[str, tuple[Event, ...] | None, dict[str, str]] | None:
        """The person, their seizures by the majority of the experts, and their clinical row."""
        match = re.fullmatch(r"eeg([0-9]{1,3})", path.stem.lower())
        folder = match and next((each for each in path.parents[:2] if any(each.glob("annotations_2017_*.csv"))), None)
        if not match or not folder:
            return None
        if folder not in self._folders:
            self._folders[folder] = _majority(folder), _clinical(folder / "clinical_information.csv")
        seizures, clinical = self._folders[folder]
        baby = int(match[1])
        return f"sub-{baby:02}", seizures.get(baby), dict(clinical.get(baby, {}))
