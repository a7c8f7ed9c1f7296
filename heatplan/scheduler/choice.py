"""Which solver plans a problem. None ever gets a rule that it would drop."""

from dataclasses import replace

from heatplan.errors import InputError
from heatplan.problem.problem import Problem
from heatplan.scheduler.genetic.support import GENETIC
from heatplan.scheduler.settings import Settings
from heatplan.scheduler.thesis.support import THESIS


def choose_solver(problem: Problem, settings: Settings) -> tuple[Settings, tuple[str, ...]]:
    """Settings that name their solver, and what to tell the user of the choice."""
    search = THESIS if settings.preset == "thesis" else GENETIC
    obstacle = None if settings.solver == "milp" else next(search.obstacles(problem), None)
    if obstacle is None:
        return replace(settings, solver=settings.solver or "ga"), ()
    reason = f"{search.solver} cannot represent {obstacle}"
    if settings.solver == "ga" or settings.preset != "default":
        raise InputError(f"{reason}; leave the choice of solver and preset out, or choose milp")
    return replace(settings, solver="milp"), (f"planned by the exact solver (milp), since {reason}",)
