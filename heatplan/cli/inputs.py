"""Reads the files that `schedule` and `validate` both take."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

    from heatplan.data.plant import Plant
    from heatplan.data.state import State


def read_inputs(
    plant_file: Path, series_file: Path, state_file: Path | None
) -> "tuple[Plant, pd.DataFrame, State | None]":
    from heatplan.data.plant_file import load_plant
    from heatplan.data.series import read_series
    from heatplan.data.state import load_state

    plant, series, state = load_plant(plant_file), read_series(series_file), None
    if state_file is not None:
        state = load_state(state_file)
        state.check_against(plant, state_file)
    return plant, series, state
