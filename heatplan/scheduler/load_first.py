"""Plans so that the load is served before an end level is met, as a plant in operation must."""

import math
import time
from dataclasses import replace

from heatplan.errors import NoScheduleError
from heatplan.problem.problem import Problem
from heatplan.scheduler.settings import Settings
from heatplan.scheduler.solution import Solution
from heatplan.scheduler.solve import Notify, solve, solve_exactly

NOTHING_MWH = 1e-6
WORTH_A_WARNING_MWH = 1e-3
LOAD_FIRST = "planned by the exact solver (milp), which serves the load before a storage's end level"


def solve_load_first(problem: Problem, kept: int, settings: Settings, notify: Notify | None = None) -> Solution:
    """End levels that are out of reach are approached as nearly as possible. The first `kept` steps are to be run."""
    if not len(problem.storages):
        return solve(problem, settings, notify)
    began = time.monotonic()
    try:
        strict = solve(problem, settings, notify)
    except NoScheduleError:
        strict = None
    if strict and strict.plan.unserved_mwh <= NOTHING_MWH:
        return strict
    free = solve(problem.open_ended(), replace(settings, check=False), notify)
    if strict and strict.plan.unserved_mwh <= free.plan.unserved_mwh + NOTHING_MWH:
        short_early = kept < problem.steps and strict.plan.schedule.unserved_mw[:kept].any()
        if not short_early:
            return strict
    from heatplan.scheduler.exact.nearest_levels import within_reach

    deadline = math.inf if settings.time_limit is None else time.monotonic() + settings.time_limit
    # The floors that a refill was given stay.
    problem = replace(problem, storages=free.plan.problem.storages.ending_as(problem.storages))
    nearest, limits = within_reach(problem, kept, free.plan.unserved_mwh, deadline)
    found = solve_exactly(nearest, settings, most_unserved=limits)
    return replace(
        found,
        seconds=time.monotonic() - began,
        warnings=(*_missed(problem, found), *found.warnings),
        notes=() if settings.solver == "milp" else (LOAD_FIRST,),
    )


def _missed(problem: Problem, found: Solution) -> list[str]:
    storages = problem.storages
    levels_mwh = found.plan.schedule.level_mwh[:, -1]
    due_mwh = levels_mwh.clip(storages.final_mwh[:, 0], storages.final_max_mwh[:, 0])
    ends = zip(problem.plant.storages, levels_mwh, due_mwh, strict=True)
    return [
        f"with the load served first, {storage.name!r} ends at {level_mwh:,.1f} MWh and not at its {final_mwh:,.1f} MWh"
        for storage, level_mwh, final_mwh in ends
        if abs(level_mwh - final_mwh) > WORTH_A_WARNING_MWH
    ]
