"""The problem that long-term studies solve: any part of a unit may be hot, and the steps are a cycle."""

from dataclasses import replace

import numpy as np

from heatplan.problem.curve import Curve
from heatplan.problem.problem import Problem


def relaxed(problem: Problem, thesis_part_load: bool = False) -> Problem:
    """With straight costs, and storages that may flow both ways at once. What part load wastes is a running cost.

    Malmgren and Skoglund price part load as if the whole hot capacity burned at the efficiency of minimum load.
    """
    capacity_mw, min_mw = problem.units["capacity_mw"][:, None], problem.units["min_mw"][:, None]
    fuel = problem.fuel.straightened(min_mw, capacity_mw)
    waste_cost = fuel.fixed * problem.part_load_price
    if thesis_part_load:
        fuel_share = [[1 + unit.power_to_heat * (unit.kind == "back_pressure")] for unit in problem.plant.units]
        waste_cost = np.maximum(waste_cost, 0) / np.maximum(min_mw / capacity_mw * fuel_share, 1e-9)
    running = problem.running.straightened(0 * capacity_mw, capacity_mw)
    return replace(
        problem,
        fuel=Curve.straight(0 * capacity_mw, fuel.mean_at(capacity_mw)),
        running=Curve.straight(running.fixed + waste_cost, running.slope - waste_cost / capacity_mw),
        storages=replace(problem.storages, simultaneous=np.ones_like(problem.storages.simultaneous)),
    )
