"""Between a unit's heat and power, and the firing that its minimum load, ramps and fuel are about."""

from dataclasses import replace

import numpy as np

from heatplan.problem.arrays import ON, Floats
from heatplan.problem.problem import Problem
from heatplan.problem.schedule import Schedule


def firing_mw(problem: Problem, schedule: Schedule) -> Floats:
    """[unit, step]"""
    trade = problem.trade
    if trade is None or not trade.taps.any():
        return schedule.output_mw
    per_firing = trade.power_per_firing + trade.power_loss * trade.heat_per_firing
    untapped_power_mw = schedule.power_mw + trade.power_loss * schedule.output_mw
    return np.divide(untapped_power_mw, per_firing, out=schedule.output_mw.copy(), where=trade.taps[:, None])


def bought_mw(problem: Problem, schedule: Schedule) -> Floats:
    """[unit, step], of fuel or power."""
    return problem.fuel.at(firing_mw(problem, schedule), schedule.state == ON)


def with_power(problem: Problem, schedule: Schedule) -> Schedule:
    """The schedule with the power that its heat gives where no turbine is tapped."""
    if problem.trade is None:
        return schedule
    return replace(schedule, power_mw=problem.trade.power_per_firing * schedule.output_mw + 0.0)
