"""The file in which a sweep keeps a finished run."""

from pathlib import Path
from typing import Literal

from pydantic import ValidationError

from heatplan.data.output import json_text, write_file
from heatplan.data.schema import Number, Table


class Totals(Table):
    """A finished run, as stored."""

    format: Literal[1] = 1
    key: str
    cost: float
    unserved_mwh: Number
    dumped_mwh: Number
    starts: int
    co2_t: Number | None
    cost_by_kind: dict[str, float]
    units: dict[str, dict[str, float]]
    storage_cycles: dict[str, Number]
    solve_seconds: Number
    warnings: tuple[str, ...]


def keep(folder: Path, totals: Totals) -> None:
    write_file(folder / f"{totals.key}.json", json_text(totals.model_dump()))


def kept(folder: Path, key: str) -> Totals | None:
    """A damaged file only costs the run's time."""
    try:
        totals = Totals.model_validate_json((folder / f"{key}.json").read_bytes())
    except (OSError, ValidationError):
        return None
    return totals if totals.key == key else None
