"""The price of a schedule. Every cost that is reported comes from here, never from a solver."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from heatplan.problem.firing import bought_mwh, firing_mw
from heatplan.problem.history import History
from heatplan.problem.network import NO_SPAN, Network
from heatplan.problem.problem import Problem
from heatplan.problem.records import STANDBY, Floats
from heatplan.problem.schedule import Schedule
from heatplan.problem.trade import Trade


@dataclass(frozen=True)
class Costs:
    by_kind: dict[str, float]
    starts: NDArray[np.int64]  # [unit]
    stops: NDArray[np.int64]  # [unit]

    @property
    def total(self) -> float:
        return sum(self.by_kind.values())


def price(problem: Problem, schedule: Schedule) -> Costs:
    """The cost of the schedule as it stands, whether or not it keeps the rules."""
    history = History(problem, schedule)
    by_kind = {kind: cost.sum() for kind, cost in _by_kind(problem, schedule, history)}
    if problem.trade:
        by_kind["subsidy"] += _lost_subsidy(problem.trade, schedule.power_mw)
        by_kind["tariff"] = _tariffs(problem.trade, schedule.power_mw.sum(axis=0))
    if (charge_cost := problem.storage_rules.charge_cost).any():
        by_kind["charge"] = (charge_cost * schedule.charge_mw).sum()
    if network := problem.network:
        by_kind["pipe"] = (network.pipe_cost * schedule.pipe_mw).sum()
        by_kind["lift"] = (network.lift_cost * schedule.delivered_mw).sum()
        deficits_mwh = deficits(network, schedule)
        by_kind["flexibility"] = (deficits_mwh * [network.shift_cost[:, 0], *network.span_cost[..., 0]]).sum()
    by_kind["dump"] = problem.plant.dump_cost * schedule.dumped_mw.sum()
    by_kind["unserved"] = problem.plant.unserved_cost * schedule.unserved_mw.sum()
    costs = {kind: float(cost) for kind, cost in by_kind.items()}
    return Costs(costs, history.starts.sum(axis=1), history.stops.sum(axis=1))


def unit_costs(problem: Problem, schedule: Schedule) -> tuple[Floats, NDArray[np.int64]]:
    """All that each unit costs in each step, and its number of starts."""
    history, total = History(problem, schedule), np.zeros(schedule.output_mw.shape)
    for _, cost in _by_kind(problem, schedule, history):
        total += cost
    return total, history.starts.sum(axis=1)


def _by_kind(problem: Problem, schedule: Schedule, history: History) -> Iterator[tuple[str, Floats]]:
    """Each kind of a unit's costs, as [unit, step]."""
    units, fired_mw = problem.units[:, None], firing_mw(problem, schedule)
    if trade := problem.trade:
        bought = bought_mwh(problem, trade, schedule)
        yield "heat", trade.fuel_price * bought
        yield "upkeep", trade.upkeep * fired_mw
        yield "tax", trade.fuel_tax * bought + trade.heat_tax * schedule.output_mw
        yield "co2", trade.co2_cost * bought
        yield "power", -trade.power_price * schedule.power_mw
        yield "subsidy", -trade.subsidy * schedule.power_mw
    else:
        yield "heat", problem.heat_price * fired_mw
    yield "running", units["running_cost"] * history.on + units["quadratic_cost"] * fired_mw * fired_mw
    yield "standby", units["standby_cost"] * (schedule.state == STANDBY)
    from_off = np.where(history.held > units["cold_after"], units["cold_start_cost"], units["start_cost"])
    is_warm = (history.previous == STANDBY) & units["has_standby"]
    yield "start", np.where(is_warm, units["standby_start_cost"], from_off) * history.starts
    yield "stop", units["stop_cost"] * history.stops


def deficits(network: Network, schedule: Schedule) -> Floats:
    """[hours, days or intervals; demand]: the MWh by which those fell short of their targets."""
    short_mw = network.target_mw - schedule.delivered_mw
    by_span = [
        [np.maximum(np.bincount(span - NO_SPAN, mw)[1:], 0).sum() for span, mw in zip(spans, short_mw, strict=True)]
        for spans in network.span
    ]
    return np.array([np.maximum(short_mw, 0).sum(axis=1), *by_span])


def _tariffs(trade: Trade, net_mw: Floats) -> float:
    return float(np.where(net_mw > 0, trade.sale_tariff * net_mw, -trade.purchase_tariff * net_mw).sum())


def _lost_subsidy(trade: Trade, power_mw: Floats) -> float:
    """Power used on site comes from the least subsidised units first, and from the grid last."""
    if not trade.loses_subsidy:
        return 0.0
    order = trade.subsidy.argsort(axis=0)
    rate, made_mw = (np.take_along_axis(np.maximum(values, 0), order, 0) for values in (trade.subsidy, power_mw))
    drawn_mw = np.maximum(-power_mw, 0).sum(axis=0)
    return float((rate * np.clip(drawn_mw - (made_mw.cumsum(axis=0) - made_mw), 0, made_mw)).sum())


def power_totals(problem: Problem, schedule: Schedule) -> dict[str, float]:
    """What passed the meter, and its net revenue at the market price. Empty for a plant without power."""
    if problem.trade is None or not problem.trade.power_per_firing.any():
        return {}
    net_mw = schedule.power_mw.sum(axis=0)
    return {
        "power_sold_mwh": float(np.maximum(net_mw, 0).sum()),
        "power_bought_mwh": float(np.maximum(-net_mw, 0).sum()),
        "power_revenue": float(net_mw @ problem.trade.power_price),
    }
