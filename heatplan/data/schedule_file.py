"""Reads a schedule file: one that heatplan wrote, or one that a user typed."""

from pathlib import Path

import pandas as pd

from heatplan.data.csv_file import read_frame


def read_schedule(path: str | Path) -> pd.DataFrame:
    """The file over a UTC index, with states as text. Its columns are checked against a plant later."""
    return read_frame(path, text_suffix=".state")
