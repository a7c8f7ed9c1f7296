"""The checked result that users get."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from heatplan.data.state import State
from heatplan.data.times import utc_text
from heatplan.problem.table import end_state, to_table
from heatplan.scheduler.explain.explanation import Explanation, explain
from heatplan.scheduler.solution import relative_gap
from heatplan.validation.plan import Plan
from heatplan.validation.pricing import power_totals

# A gap below this is within the solver's own tolerances.
PROVEN_GAP = 1e-7


@dataclass(frozen=True)
class Result:
    """A schedule that has passed the validator, with the validator's price."""

    solver: str
    seed: int
    solve_seconds: float
    lower_bound: float | None
    warnings: tuple[str, ...]
    _plan: Plan = field(repr=False)
    preset: str = field(default="default", kw_only=True)
    forcing_cost: float | None = field(default=None, kw_only=True)

    @property
    def cost(self) -> float:
        return self._plan.cost

    @property
    def cost_by_kind(self) -> dict[str, float]:
        return dict(self._plan.costs.by_kind)

    @property
    def unserved_mwh(self) -> float:
        return self._plan.unserved_mwh

    @property
    def gap(self) -> float | None:
        """(cost - lower_bound) / |cost|, where a bound was proven. A cost of zero counts as one."""
        return relative_gap(self.cost, self.lower_bound)

    @property
    def optimal(self) -> bool:
        """Whether the bound proves that no schedule is cheaper."""
        return self.gap is not None and self.gap <= PROVEN_GAP

    @cached_property
    def table(self) -> pd.DataFrame:
        """The columns of schedule.csv."""
        return to_table(self._plan.problem, self._plan.schedule)

    @cached_property
    def state(self) -> State:
        """Where the plant stands after the last step, for the next run."""
        return end_state(self._plan.problem, self._plan.schedule)

    @cached_property
    def explanation(self) -> Explanation | None:
        """Worked out when first asked for. None for a plan of more than a week."""
        return explain(
            self._plan.problem, self._plan.schedule, with_kernels=(self.solver, self.preset) == ("ga", "default")
        )

    @property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        proof = {} if self.lower_bound is None else {"lower_bound": self.lower_bound, "gap": self.gap}
        return {
            "cost": self.cost,
            "currency": self._plan.problem.plant.currency,
            **proof,
            "optimal": self.optimal,
            "unserved_mwh": self.unserved_mwh,
            "dumped_mwh": self._plan.dumped_mwh,
            **power_totals(self._plan.problem, self._plan.schedule),
            "starts": int(self._plan.costs.starts.sum()),
            "stops": int(self._plan.costs.stops.sum()),
            "cost_by_kind": self.cost_by_kind,
            **self._comparisons(),
            "start": utc_text(self._plan.problem.grid.times[0]),
            "hours": self._plan.problem.grid.hours,
            "resolution": self._plan.problem.grid.resolution,
            "solver": self.solver,
            "preset": self.preset,
            "seed": self.seed,
            "solve_seconds": self.solve_seconds,
            "warnings": list(self.warnings),
        }

    def _comparisons(self) -> dict[str, float | None]:
        found: dict[str, float | None] = {} if self.forcing_cost is None else {"forcing_cost": self.forcing_cost}
        if self.explanation:
            listed = self.explanation.priority_list_cost
            found |= {
                "priority_list_cost": listed,
                "priority_list_unserved_mwh": self.explanation.priority_list_unserved_mwh,
                "saving_over_priority_list": None if listed is None else listed - self.cost,
            }
        return found


def plan_of(result: Result) -> Plan:
    """The one way from a user's result to the arrays behind it, for printing and reports."""
    return result._plan  # noqa: SLF001
