"""Tanks: level, rates, losses, and one direction at a time, and who may fill them."""

import numpy as np

from heatplan.dispatch.problem import Problem
from heatplan.dispatch.records import Flags, Floats
from heatplan.scheduler.exact.algebra import Linear, Model


class Storages:
    def __init__(self, model: Model, problem: Problem) -> None:
        self._tanks = tanks = problem.storages[:, None]
        shape = (len(tanks), problem.steps)
        efficiency = tanks["discharge_efficiency"]
        # No step moves more than the tank holds, however large its rates.
        self._two_way = np.array([s.simultaneous for s in problem.plant.storages], bool)[:, None] & (efficiency < 1)
        room_mwh = np.where(self._two_way, np.inf, tanks["capacity_mwh"])
        most_in_mw = np.minimum(tanks["charge_mw"], room_mwh)
        most_out_mw = np.minimum(tanks["discharge_mw"], room_mwh * efficiency)
        self.charge_mw = model.variables(shape, upper=most_in_mw)
        self.discharge_mw = model.variables(shape, upper=most_out_mw)
        self.level_mwh = model.variables(shape, upper=tanks["capacity_mwh"])
        kept_mwh = self.level_mwh.previous(tanks["initial_mwh"]) * tanks["retention"]
        model.equal(self.level_mwh, kept_mwh + self.charge_mw - self.discharge_mw * (1 / efficiency))
        model.at_most(tanks["final_mwh"][:, 0] - self.level_mwh[:, -1], 0, rule="final level")

        # Going both ways at once only burns heat. That gains nothing in a lossless tank or beside free
        # coolers, so there `flows` nets the two afterwards and no binary is needed.
        self._can_burn = (efficiency < 1) & ~self._two_way & (not problem.dumps_freely)
        self._charging = model.variables(shape, upper=self._can_burn * 1.0, integer=True)
        model.at_most(self.charge_mw, self._charging * most_in_mw, where=self._can_burn)
        model.at_most(self.discharge_mw, (1 - self._charging) * most_out_mw, where=self._can_burn)

    def hold(self, model: Model, charge_mw: Floats, discharge_mw: Floats) -> None:
        """Keep the directions of the given flows."""
        model.equal(self._charging, charge_mw > discharge_mw, where=self._can_burn)

    def flows(self, solution: Floats) -> tuple[Floats, Floats, Floats]:
        """Charge, discharge and level, with at most one direction in each step unless both are allowed."""
        efficiency = self._tanks["discharge_efficiency"]
        charge_mw, discharge_mw = (np.maximum(flow.value(solution), 0) for flow in (self.charge_mw, self.discharge_mw))
        both_mw = np.minimum(charge_mw, discharge_mw / efficiency) * ~self._two_way
        level_mwh = np.clip(self.level_mwh.value(solution), 0, self._tanks["capacity_mwh"])
        return charge_mw - both_mw, (discharge_mw / efficiency - both_mw) * efficiency, level_mwh


def add_fillers(model: Model, problem: Problem, heat_mw: Linear, charge_mw: Linear) -> None:
    """A storage with `filled_by` takes only those units' heat. A unit that may fill several shares its heat out."""
    fillers = problem.fillers
    fed: Flags = np.any(fillers, axis=1, keepdims=True)
    if not fillers.any():
        return
    shared = fillers & (fillers.sum(axis=0) > 1)
    tanks, units = np.nonzero(shared)
    routed_mw = model.variables((len(tanks), problem.steps))
    from_unit, to_tank = units == np.arange(fillers.shape[1])[:, None], tanks == np.arange(len(fillers))[:, None]
    model.at_most(from_unit @ routed_mw, heat_mw, where=np.any(shared.T, axis=1, keepdims=True))
    model.at_most(charge_mw, (fillers & ~shared) @ heat_mw + to_tank @ routed_mw, where=fed)
