"""Reads the files that several commands take, and keeps outputs off them."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from heatplan.cli.reading import in_zone, load_series
from heatplan.data.output import check_writable
from heatplan.data.tables.options import ReadOptions
from heatplan.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from heatplan.data.plant import Plant
    from heatplan.data.state import State


def read_inputs(
    plant_file: Path, series_file: Path, state_file: Path | None, reading: ReadOptions, *, for_forecast: bool = False
) -> "tuple[Plant, pd.DataFrame, State | None]":
    from heatplan.data.plant_file import load_plant
    from heatplan.data.state import load_state

    plant, state = load_plant(plant_file), None
    series = load_series(series_file, in_zone(reading, plant.timezone), for_forecast=for_forecast)
    if state_file is not None:
        state = load_state(state_file)
        state.check_against(plant, state_file)
    return plant, series, state


def protect_inputs(out: Path, names: Sequence[str], *inputs: Path | None) -> None:
    """Refuses, before the work begins, outputs that cannot be written or that would replace an input."""
    check_writable(out, *names)
    targets = {(out / name).resolve() for name in names}
    for path in inputs:
        if path is not None and path.resolve() in targets:
            raise InputError(f"{path}: is also an input, and would be replaced by the output; choose another --out")
