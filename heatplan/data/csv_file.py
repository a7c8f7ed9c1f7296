"""Reads clean CSV with a time column, for series and schedules alike. Anything else is refused."""

import csv
import io
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from itertools import accumulate, repeat
from operator import eq
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from heatplan.data.formulas import unguarded
from heatplan.data.text_file import read_text
from heatplan.data.times import HOUR
from heatplan.errors import InputError, suggestion

_NUMBER = re.compile(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*", re.ASCII)
_PLAIN_NUMBERS = re.compile(r"[0-9.eE+-]*")
_SEPARATORS = {";": "semicolons", "\t": "tabs", "|": "bars"}


class Origin(dict[str, Any]):
    """Each row's line, and the text of cells that are no numbers, for messages about a frame.

    It travels in the frame's `attrs`, which pandas copies in every operation and may store as JSON.
    """

    def __deepcopy__(self, memo: object) -> "Origin":
        return self

    def __repr__(self) -> str:
        return f"<lines of {len(self['lines'])} rows>"

    def find(self, moment: datetime, column: str) -> tuple[int, str] | None:
        """The line of the row at `moment`, and the cell's text if it is no number."""
        try:
            row = self["seconds"].index(int(moment.timestamp()))
        except ValueError:
            return None
        texts = self["texts"].get(column)
        return self["lines"][row], texts[row].strip() if texts else ""


def read_frame(path: str | Path, text_suffix: str | None = None) -> pd.DataFrame:
    """The file over a rising UTC index. Cells are numbers or NaN, but text under `text_suffix`."""
    header, rows, lines = _rows(path)
    cells = dict(zip(header, zip(*rows, strict=True), strict=True))
    cells.pop("", None)
    seconds = _seconds(cells.pop("time"), lines, path)
    columns: dict[str, Any] = {}
    texts = {}
    for name, column in cells.items():
        if text_suffix and name.endswith(text_suffix):
            columns[name] = list(column)
        else:
            columns[name] = _numbers(column)
            if np.isnan(columns[name]).any():
                texts[name] = column
    times = np.array(seconds, dtype="datetime64[s]").astype("datetime64[ns]")
    frame = pd.DataFrame(columns, index=pd.DatetimeIndex(times, tz="UTC", name="time"))
    frame.attrs.update(source=str(path), origin=Origin(seconds=seconds, lines=lines, texts=texts))
    return frame


def _rows(path: str | Path) -> tuple[list[str], list[list[str]], list[int]]:
    """The header, the rows that are not blank, and the line on which each begins."""
    text = read_text(path)
    reader = csv.reader(io.StringIO(text), skipinitialspace=True, strict=True)
    header: list[str] = []
    rows, lines, line = [], [], 1
    try:
        for row in reader:
            if not (row and row[0].strip()) and not "".join(row).strip():
                pass
            elif not header:
                header = _header(row, f"{path}, line {line}")
            elif len(row) == len(header):
                rows.append(row)
                lines.append(line)
            else:
                hint = "; write decimals with a point" if len(row) > len(header) else ""
                raise InputError(
                    f"{path}, line {line}: the header has {len(header)} cells, but this row {len(row)}{hint}"
                )
            line = reader.line_num + 1
    except csv.Error as error:
        if not header:
            _refuse_separator(text.split("\n")[line - 1], f"{path}, line {line}")
        raise InputError(f"{path}, line {line}: not valid CSV ({error}); check the quotes") from None
    if not rows:
        raise InputError(f"{path}: has no rows of data")
    return header, rows, lines


def _refuse_separator(line: str, place: str) -> None:
    for separator, word in _SEPARATORS.items():
        if separator in line:
            raise InputError(f"{place}: cells are separated by {word}; use commas, and points for decimals")


def _header(row: list[str], place: str) -> list[str]:
    names = [unguarded(cell.strip()) for cell in row]
    if "time" not in names:
        _refuse_separator("".join(row), place)
        near = suggestion("time", names).replace("did you mean", "is it")
        raise InputError(f"{place}: the first row must be a header with a column named 'time'{near}")
    seen = set()
    for name in filter(None, names):
        if name in seen:
            raise InputError(f"{place}: two columns are named {name!r}")
        seen.add(name)
    return names


def _seconds(cells: Sequence[str], lines: list[int], path: str | Path) -> list[int]:
    with suppress(ValueError):
        return _regular_seconds(cells)
    seconds: list[int] = []
    for row, cell in enumerate(cells):
        try:
            second = _second(cell.strip())
            if row and (second <= seconds[-1] or (second - seconds[-1]) % 3600):
                raise ValueError(_out_of_step(second, seconds, lines))
        except ValueError as error:
            raise InputError(f"{path}, line {lines[row]}: time {cell.strip()[:60]!r} {error}") from None
        seconds.append(second)
    return seconds


def _regular_seconds(cells: Sequence[str]) -> list[int]:
    """The usual file, fast: every hour is there. Raises ValueError for any other."""
    first, last = _second(cells[0]), _second(cells[-1])
    seconds = np.arange(len(cells)) * 3600 + first
    if last != seconds[-1]:
        raise ValueError("hours are missing or out of order")
    moments = list(map(datetime.fromisoformat, cells))
    # A time without an offset equals no step from one that has it.
    if not all(map(eq, moments, accumulate(repeat(HOUR), initial=moments[0]))):
        raise ValueError("hours are out of order")
    return seconds.tolist()


def _second(text: str) -> int:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError("is not an ISO 8601 time such as 2016-12-01T06:00:00Z") from None
    if moment.tzinfo is None:
        raise ValueError("has no offset from UTC; end it with Z or an offset such as +01:00")
    if not 1700 <= moment.year <= 2250:
        raise ValueError("is outside the years 1700 to 2250")
    second = moment.timestamp()
    if second % 900:  # in some zones, an hour starts on a quarter of a UTC hour
        raise ValueError("is not the start of an hour")
    return int(second)


def _out_of_step(second: int, earlier: list[int], lines: list[int]) -> str:
    if second in earlier:
        return f"is a duplicate of the hour on line {lines[earlier.index(second)]}"
    if second < earlier[-1]:
        return "is earlier than the row before; sort the rows oldest first"
    return f"is {(second - earlier[-1]) // 60} minutes after the row before; rows must be whole hours"


def _numbers(cells: Sequence[str]) -> NDArray[np.float64]:
    values = None
    # Python's float() alone would also take 1_000 and inf.
    if _PLAIN_NUMBERS.fullmatch("".join(cells)):
        with suppress(ValueError):
            values = np.array([float(cell) if cell else math.nan for cell in cells])
    if values is None:
        values = np.array([float(cell) if _NUMBER.fullmatch(cell) else math.nan for cell in cells])
    values[np.isinf(values)] = math.nan
    return values
