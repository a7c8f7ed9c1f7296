"""Hides from each window of a simulation the prices that are not published when it is planned."""

from dataclasses import replace

import pandas as pd

from heatplan.forecast.extension import extended
from heatplan.problem.build import build_problem
from heatplan.problem.problem import Problem


def with_price_outlook(series: pd.DataFrame, window: Problem, kept: int) -> Problem:
    """The window with an outlook in place of every price after its first `kept` steps."""
    plant, grid = window.plant, window.grid
    if kept == grid.steps or not plant.price_columns:
        return window
    rows, _ = extended(
        series, grid.times[0], grid.times[kept:], grid.step, grid.timezone, plant.price_columns, (), hide_prices=True
    )
    seen = build_problem(plant, rows.loc[grid.times[0] :], stopped=~window.can_run)
    reserves = replace(window.reserves, price=seen.reserves.price) if window.reserves and seen.reserves else None
    return replace(window, reserves=reserves, fuel_price=seen.fuel_price, trade=seen.trade, network=seen.network)
