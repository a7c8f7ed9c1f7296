"""The one builder: a plant's components on a model, and the way back from a solution to a schedule."""

import numpy as np

from heatplan.dispatch.problem import Problem
from heatplan.dispatch.records import ON, Floats
from heatplan.dispatch.schedule import Schedule
from heatplan.scheduler.exact.algebra import Linear, Model
from heatplan.scheduler.exact.boilers import Boilers
from heatplan.scheduler.exact.commitment import Commitment
from heatplan.scheduler.exact.fleet import build_fleet
from heatplan.scheduler.exact.market import add_market
from heatplan.scheduler.exact.network import add_balance, add_limits, add_reserve
from heatplan.scheduler.exact.quadratic import QuadraticCosts
from heatplan.scheduler.exact.storages import Storages, add_fillers
from heatplan.scheduler.exact.turbines import Turbines

_ROUNDING_MW = 1e-7


class PlantModel:
    """Adds one problem to `model`. `cost` is left to the caller, who may weigh it among others."""

    def __init__(self, model: Model, problem: Problem, accuracy: float = 1.0) -> None:
        self.problem = problem
        fleet = build_fleet(problem, tighten=not model.relaxed)
        self.commitment = Commitment(model, fleet)
        self.boilers = Boilers(model, problem, fleet, self.commitment)
        on, output_mw = self.commitment.on, self.boilers.output_mw
        self.quadratic = QuadraticCosts(model, fleet, on, output_mw, accuracy)
        firing_mw = fleet.by_unit(output_mw) + fleet.must_run_mw
        self.turbines = Turbines(model, problem, firing_mw, fleet.by_unit(on))
        self.storages = Storages(model, problem)

        heat_mw = self.turbines.heat_mw
        from_tanks_mw = (self.storages.discharge_mw - self.storages.charge_mw).sum(axis=0)
        imbalance_cost = add_balance(model, problem, heat_mw.sum(axis=0) + from_tanks_mw)
        add_limits(model, problem, heat_mw)
        add_reserve(model, problem, fleet, on)
        add_fillers(model, problem, heat_mw, self.storages.charge_mw)
        self.cost = self.commitment.cost + self.boilers.cost + self.quadratic.cost + self.turbines.cost + imbalance_cost
        if problem.trade:
            self.cost += add_market(model, problem, problem.trade, self.turbines.power_mw)

    @property
    def net_power_mw(self) -> Linear:
        """[step]: sold less bought."""
        return self.turbines.power_mw.sum(axis=0)

    def hold(self, model: Model, schedule: Schedule) -> None:
        """Add rows that keep the runs and the tank directions of `schedule`."""
        self.commitment.hold(model, schedule.state, self.problem.units["initial_state"] == ON)
        self.storages.hold(model, schedule.charge_mw, schedule.discharge_mw)

    def schedule(self, solution: Floats) -> Schedule:
        problem = self.problem
        state = self.commitment.states(solution)
        state[problem.units["must_run"][:, None] & problem.can_run] = ON
        output_mw, power_mw = self.turbines.heat_and_power(solution, self.boilers.firing(solution, state))
        charge_mw, discharge_mw, level_mwh = self.storages.flows(solution)
        short_mw = problem.heat_mw - output_mw.sum(axis=0) - (discharge_mw - charge_mw).sum(axis=0)
        unserved_mw = np.where(short_mw > _ROUNDING_MW, np.minimum(short_mw, problem.heat_mw), 0.0)
        dumped_mw = np.where(short_mw < -_ROUNDING_MW, -short_mw, 0.0)
        return Schedule(state, output_mw, charge_mw, discharge_mw, level_mwh, unserved_mw, dumped_mw, power_mw)
