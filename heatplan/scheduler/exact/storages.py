"""Tanks: level, rates, losses, and one direction at a time."""

import numpy as np

from heatplan.dispatch.problem import Floats, Problem
from heatplan.scheduler.exact.algebra import Model


class Storages:
    def __init__(self, model: Model, problem: Problem) -> None:
        self._tanks = tanks = problem.storages[:, None]
        shape = (len(tanks), problem.steps)
        efficiency = tanks["discharge_efficiency"]
        # No step moves more than the tank holds, however large its rates.
        most_in_mw = np.minimum(tanks["charge_mw"], tanks["capacity_mwh"])
        most_out_mw = np.minimum(tanks["discharge_mw"], tanks["capacity_mwh"] * efficiency)
        self.charge_mw = model.variables(shape, upper=most_in_mw)
        self.discharge_mw = model.variables(shape, upper=most_out_mw)
        self.level_mwh = model.variables(shape, upper=tanks["capacity_mwh"])
        kept_mwh = self.level_mwh.previous(tanks["initial_mwh"]) * tanks["retention"]
        model.equal(self.level_mwh, kept_mwh + self.charge_mw - self.discharge_mw * (1 / efficiency))
        model.at_most(tanks["final_mwh"][:, 0] - self.level_mwh[:, -1], 0, rule="final level")

        # Going both ways at once only burns heat. That gains nothing in a lossless tank or beside free
        # coolers, so there `flows` nets the two afterwards and no binary is needed.
        free_coolers = problem.plant.dump_cost == 0 and problem.plant.dump_max_mw is None
        self._can_burn = (efficiency < 1) & (not free_coolers)
        self._charging = model.variables(shape, upper=self._can_burn * 1.0, integer=True)
        model.at_most(self.charge_mw, self._charging * most_in_mw, where=self._can_burn)
        model.at_most(self.discharge_mw, (1 - self._charging) * most_out_mw, where=self._can_burn)

    def hold(self, model: Model, charge_mw: Floats, discharge_mw: Floats) -> None:
        """Keep the directions of the given flows."""
        model.equal(self._charging, charge_mw > discharge_mw, where=self._can_burn)

    def flows(self, solution: Floats) -> tuple[Floats, Floats, Floats]:
        """Charge, discharge and level, with at most one direction in each step."""
        efficiency = self._tanks["discharge_efficiency"]
        gain_mwh = self.charge_mw.value(solution) - self.discharge_mw.value(solution) / efficiency
        level_mwh = np.clip(self.level_mwh.value(solution), 0, self._tanks["capacity_mwh"])
        return np.maximum(gain_mwh, 0), np.maximum(-gain_mwh, 0) * efficiency, level_mwh
