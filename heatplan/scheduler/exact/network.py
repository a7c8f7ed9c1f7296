"""The rules that tie the components together: heat balance, coolers, group limits and reserve."""

import numpy as np

from heatplan.dispatch.problem import Problem
from heatplan.scheduler.exact.algebra import Linear, Model
from heatplan.scheduler.exact.fleet import Fleet


def add_balance(model: Model, problem: Problem, supply_mw: Linear) -> Linear:
    """Meet the load with `supply_mw`, [step]. Returns the cost of unserved and dumped heat."""
    unserved_mw = model.variables(supply_mw.shape, upper=problem.heat_mw)
    dumped_mw = model.variables(supply_mw.shape)
    model.equal(supply_mw + unserved_mw - dumped_mw, problem.heat_mw)
    if problem.plant.dump_max_mw is not None:
        model.at_most(dumped_mw, problem.dump_max_mw, rule="coolers")
    return (unserved_mw * problem.plant.unserved_cost + dumped_mw * problem.plant.dump_cost).sum()


def add_limits(model: Model, problem: Problem, heat_mw: Linear) -> None:
    """`heat_mw` is [unit, step]."""
    max_mw = problem.limit_mw[:, None]
    can_bind = problem.limit_members @ problem.most_heat_mw > max_mw
    model.at_most(problem.limit_members @ heat_mw, max_mw, where=can_bind, rule="limit")


def add_reserve(model: Model, problem: Problem, fleet: Fleet, on: Linear) -> None:
    needed_mw = np.maximum(problem.reserve_mw - problem.most_heat_mw[problem.units["must_run"]].sum(axis=0), 0)
    counted_mw = (on * np.minimum(fleet.most_heat_mw, needed_mw)).sum(axis=0)
    model.at_most(needed_mw - counted_mw, 0, where=needed_mw > 0, rule="reserve")
