"""Reads the files that several commands take."""

from pathlib import Path
from typing import TYPE_CHECKING

from heatplan.cli.reading import in_zone, load_series, offer_finer
from heatplan.data.tables.options import ReadOptions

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
    offer_finer(series)
    if state_file is not None:
        state = load_state(state_file)
        state.check_against(plant, state_file)
    return plant, series, state
