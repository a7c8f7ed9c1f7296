"""The optimum of a tiny plant with curves, from its file's own words: every piece of every unit in every hour."""

import math
from itertools import pairwise, product

import numpy as np
from scipy.optimize import linprog


def optimum(document, series):
    """For one UTC day, one storage, and boilers or electric boilers that start from off."""
    units, steps = document["units"], len(series)
    best = math.inf
    for choice in product(*(_patterns(unit, steps) for unit in units)):
        on = np.array([[piece is not None for piece in pieces] for pieces, _ in choice])
        if all(on.sum(axis=0).max() <= limit["max_on"] for limit in document["limits"]):
            pieces, starting = zip(*choice, strict=True)
            best = min(best, sum(starting) + _dispatch(document, series, pieces))
    return best


def _patterns(unit, steps):
    points = [
        (share * unit["capacity_mw"], share * unit["capacity_mw"] / each) for share, each in unit["efficiency_curve"]
    ]
    for pieces in product([None, *pairwise(points)], repeat=steps):
        starts = sum(before is None and now is not None for before, now in pairwise([None, *pieces]))
        if starts <= unit.get("max_starts_per_day", steps):
            yield pieces, starts * unit["start_cost"]


def _dispatch(document, series, pieces):
    """Each hour's variables: how far along its piece each unit is; unserved, charge, discharge, bought and sold."""
    units, tank, power, steps = document["units"], document["storages"][0], document["power"], len(series)
    unserved, charge, discharge, bought, sold = range(len(units), len(units) + 5)
    cost, high = np.zeros((2, steps, len(units) + 5))
    heat, drawn, level = np.zeros((3, steps, *cost.shape))
    heat_mw, drawn_mw, fixed = series["heat_mw"].to_numpy().copy(), np.full(steps, -power["demand_mw"], float), 0.0
    for t, spot in enumerate(series["spot"]):
        for u, unit in enumerate(units):
            if pieces[u][t]:
                (low_mw, low_fuel), (high_mw, high_fuel) = pieces[u][t]
                high[t, u], heat[t, t, u], cost[t, u] = 1, high_mw - low_mw, unit["price"] * (high_fuel - low_fuel)
                heat_mw[t] -= low_mw
                fixed += unit["price"] * low_fuel
                if unit["kind"] == "electric_boiler":
                    drawn[t, t, u] = high_fuel - low_fuel
                    drawn_mw[t] -= low_fuel
        high[t, unserved:] = (
            series["heat_mw"].iloc[t],
            tank["charge_mw"],
            tank["discharge_mw"],
            power["import_max_mw"],
            0,
        )
        cost[t, unserved:] = (
            document["unserved_cost"],
            0,
            tank["discharge_cost"],
            spot + power["purchase_tariff"],
            -spot,
        )
        heat[t, t, [unserved, charge, discharge]], drawn[t, t, [bought, sold]] = (1, -1, 1), (-1, 1)
        level[t:, t, charge], level[t:, t, discharge] = 1, -1
    most_mwh, least_mwh = np.full(steps, tank["capacity_mwh"], float), np.full(steps, tank["min_mwh"], float)
    most_mwh[-1], least_mwh[-1] = tank["final_max_mwh"], max(tank["min_mwh"], tank["final_mwh"])
    heat, drawn, level = (rows.reshape(steps, -1) for rows in (heat, drawn, level))
    found = linprog(
        cost.ravel(),
        np.vstack([level, -level]),
        np.concatenate([most_mwh - tank["initial_mwh"], tank["initial_mwh"] - least_mwh]),
        np.vstack([heat, drawn]),
        np.concatenate([heat_mw, drawn_mw]),
        [(0, most) for most in high.ravel()],
    )
    return found.fun + fixed if found.success else math.inf
