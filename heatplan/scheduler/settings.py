"""How a problem is to be solved."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from heatplan.errors import InputError, check_choice

SOLVER_NAMES = {"ga": "the genetic algorithm", "milp": "the exact solver"}
SOLVERS = tuple(SOLVER_NAMES)
PRESETS = ("default", "thesis")


@dataclass(frozen=True)
class Settings:
    solver: str | None = None  # None: the genetic algorithm wherever it can represent the plant
    seed: int = 0
    gap: float = 1e-4
    check: bool = False
    time_limit: float | None = None
    effort: float = 1.0
    jobs: int = 1
    preset: str = "default"

    def __post_init__(self) -> None:
        if self.solver is not None:
            check_choice("solver", self.solver, SOLVERS)
        check_choice("preset", self.preset, PRESETS)
        if self.solver == "milp" and self.preset != "default":
            raise InputError(f"the {self.preset} preset is a genetic algorithm, so it cannot go with the milp solver")
        _within("seed", self.seed, Integral, 0, math.inf, "a whole number from 0")
        _within("gap", self.gap, Real, 0, 1, "a share from 0 to 1, such as 1e-4")
        _within("effort", self.effort, Real, 0.01, 1000, "a number from 0.01 to 1000")
        _within("jobs", self.jobs, Integral, 1, math.inf, "a whole number from 1")
        if self.time_limit is not None:
            _within("time limit", self.time_limit, Real, 1e-12, math.inf, "a number of seconds above 0")


def _within(name: str, value: float, kind: type, least: float, most: float, wanted: str) -> None:
    if isinstance(value, bool) or not isinstance(value, kind) or not least <= value <= most:
        raise InputError(f"the {name} must be {wanted}, not {value!r}")
