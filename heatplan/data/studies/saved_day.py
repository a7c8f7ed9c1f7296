"""The file in which a replay keeps a finished day."""

from typing import Literal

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
