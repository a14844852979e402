"""The one CSV writer. A row is a mapping from column name, which includes the unit, to value."""

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from morphcore.store.tables import Row

# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@")


def cell(value: Any) -> str:
    """`value` as CSV text: missing numbers are empty, and text can never be a formula."""
    if type(value) is float:  # most cells
        return f"{value:.12g}" if value == value else ""
    if type(value) is int:
        return str(value)
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_ | int | np.integer):
        return str(int(value))
    if isinstance(value, float | np.floating):
        if math.isnan(value):
            return ""
        # Twelve digits keep long times exact; single precision prints its own shortest form.
        return f"{value:.12g}" if isinstance(value, float) else str(value)
    if isinstance(value, tuple | list):
        value = " ".join(map(str, value))
    text = str(value)
    risky = text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r"))
    return "'" + text if risky else text


class Table:
    """Writes rows as they come. Without `columns`, the first row names them."""

    def __init__(self, file: TextIO, columns: Sequence[str] = ()) -> None:
        self._writer = csv.writer(file, lineterminator="\n")
        self._columns: tuple[str, ...] = ()
        if columns:
            self._begin(columns)

    def _begin(self, columns: Iterable[str]) -> None:
        self._columns = tuple(columns)
        self._writer.writerow(map(cell, self._columns))

    def add(self, rows: Iterable[Row]) -> None:
        for row in rows:
            if not self._columns:
                self._begin(row)
            if unknown := row.keys() - self._columns:
                raise KeyError(f"the table has no column {sorted(unknown)}")
            self._writer.writerow(map(cell, map(row.get, self._columns)))


def open_csv(path: str | Path) -> TextIO:
    """`path`, emptied and opened for a `Table`."""
    return Path(path).open("w", encoding="utf-8", newline="")


def write_csv(path: str | Path, rows: Iterable[Row], columns: Sequence[str] = ()) -> None:
    """Write a whole table. Give `columns` to get a header even when there are no rows."""
    with open_csv(path) as file:
        Table(file, columns).add(rows)
