"""The file in which a replay keeps a finished day."""

from pathlib import Path
from typing import Literal

from pydantic import ValidationError

from heatplan.data.output import json_text, write_file
from heatplan.data.schema import Table
from heatplan.data.state import State


class Traded(Table):
    """One way of bidding, through one day."""

    cost_by_kind: dict[str, float]
    imbalance_mwh: float
    unserved_mwh: float
    net_power_mw: tuple[float, ...]
    position_mw: tuple[float, ...] | None
    state: State


class SavedDay(Table):
    format: Literal[1] = 1
    key: str
    curve: tuple[tuple[int, float, float], ...]  # the step, price and volume of each point
    prices: tuple[float, ...]
    ways: dict[str, Traded]


def keep_day(folder: Path, day: SavedDay) -> None:
    write_file(folder / f"{day.key}.json", json_text(day.model_dump()))


def kept_day(folder: Path, key: str) -> SavedDay | None:
    """A damaged file only costs the day's time."""
    try:
        day = SavedDay.model_validate_json((folder / f"{key}.json").read_bytes())
    except (OSError, ValidationError):
        return None
    return day if day.key == key else None
