"""Reads a schedule file: one that heatplan wrote, or one that a user typed."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from heatplan.data.tables.options import ReadOptions
from heatplan.data.tables.reader import read_table


def read_schedule(path: str | Path, options: ReadOptions) -> pd.DataFrame:
    """The file over a UTC index, with states as text. Its columns are checked against a plant later."""
    reading = read_table(path, replace(options, sheet=None), text_suffix=".state")
    reading.frame.attrs["notes"] = reading.notes
    return reading.frame
