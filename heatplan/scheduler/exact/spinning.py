"""The linear stand-in for commitment, after Göransson and others (2017): any part of a unit may be hot."""

import numpy as np

from heatplan.problem.problem import Problem
from heatplan.problem.records import Floats
from heatplan.scheduler.exact.algebra import Linear, Model, constant
from heatplan.validation.relaxed import SpinningTerms


class Spinning:
    """Arrays are [unit, step]. The steps are a cycle: the first follows the last."""

    def __init__(self, model: Model, problem: Problem, terms: SpinningTerms, size: Linear | None) -> None:
        units, available_mw = problem.units[:, None], problem.available_mw
        must_run, spins = units["must_run"], terms.spins
        forced_mw = constant(available_mw * must_run) if size is None else size * (available_mw * must_run)
        hot_mw = model.capped(available_mw * spins, size)
        # A unit with no cost or limit that needs it has no hot capacity of its own.
        plain_mw = model.capped(available_mw * ~(must_run | spins), size) + forced_mw
        above_mw = model.variables(available_mw.shape, upper=np.where(spins, np.inf, 0))
        self.firing_mw = plain_mw + hot_mw * terms.min_share + above_mw
        self.hot_mw = plain_mw + hot_mw
        self.cost = (self.firing_mw * (problem.heat_price + terms.per_firing) + self.hot_mw * terms.per_hot).sum()
        if spins.any():
            model.at_most(above_mw, hot_mw * (1 - terms.min_share), where=spins)
            started_mw = model.variables(available_mw.shape, upper=np.where(terms.per_start > 0, np.inf, 0))
            model.at_least(started_mw, hot_mw - hot_mw.previous(hot_mw[:, -1:]), where=terms.per_start > 0)
            self.cost += (started_mw * terms.per_start).sum()
        if problem.plant.reserve_share is not None:
            as_heat = problem.most_heat_mw / np.maximum(available_mw, 1e-9)
            model.at_most(problem.reserve_mw - (self.hot_mw * as_heat).sum(axis=0), 0, rule="reserve")

    def values(self, solution: Floats) -> tuple[Floats, Floats]:
        """Firing and hot capacity."""
        return np.maximum(self.firing_mw.value(solution), 0), np.maximum(self.hot_mw.value(solution), 0)
