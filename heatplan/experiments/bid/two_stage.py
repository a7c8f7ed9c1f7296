"""The best bid for a set of scenarios, with a bound. docs/bidding.md has the method."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from heatplan.dispatch.records import Floats
from heatplan.errors import NoScheduleError
from heatplan.experiments.bid.level_set import LevelSet, lagrangian
from heatplan.experiments.bid.recourse import Dispatch, Recourse, Scenario, Settled, polished, settle
from heatplan.experiments.outcome import Workplace
from heatplan.scheduler.exact.algebra import Model, stack
from heatplan.scheduler.exact.benders import Cuts, Risk, Trial, minimise
from heatplan.scheduler.exact.highs import Solver

FEW_SCENARIOS = 6  # are solved fastest as one model
MOST_PASSES = 4


@dataclass(frozen=True)
class Bid:
    mw: Floats
    scenarios: list[Settled]

    @property
    def costs(self) -> Floats:
        return np.array([scenario.cost for scenario in self.scenarios])

    @property
    def kept(self) -> bool:
        return all(scenario.kept for scenario in self.scenarios)


def tried(bid_mw: Floats, scenarios: Sequence[Scenario], place: Workplace) -> Bid:
    return Bid(bid_mw, place.map(settle, [(scenario, bid_mw) for scenario in scenarios]))


class TwoStage:
    """`best` and `bound` close in on each other until `gap` is met or `time_limit` seconds have passed."""

    def __init__(
        self, scenarios: Sequence[Scenario], risk: Risk, gap: float, time_limit: float, place: Workplace
    ) -> None:
        self.scenarios, self.risk, self.gap, self.place = scenarios, risk, gap, place
        self.deadline = time.monotonic() + time_limit
        self.best: Bid | None = None
        self.cost, self.bound = math.inf, -math.inf
        full_mw = np.array([scenario.full_power_mw for scenario in scenarios])
        self.lowest = np.minimum(full_mw, 0).sum(axis=1).min(axis=0)
        self.highest = np.maximum(full_mw, 0).sum(axis=1).max(axis=0)

    def solve(self, start_mw: Floats, known: Bid | None = None) -> Bid:
        if known:
            self._consider(known)
        if len(self.scenarios) > FEW_SCENARIOS:
            self._decompose(start_mw)
        if not self.done:
            self._solve_whole()
        if self.best is None:
            if time.monotonic() > self.deadline:
                raise NoScheduleError("no bid that every scenario can keep was found in time; raise time_limit")
            raise NoScheduleError("no one bid can be kept in every scenario; give an imbalance_cost")
        self.bound = min(self.bound, self.cost)
        return self.best

    @property
    def allowed(self) -> float:
        """The gap, in money."""
        return self.gap * abs(self.cost if self.best else self.bound) + 1e-4

    @property
    def done(self) -> bool:
        return self.cost - self.bound <= self.allowed < math.inf or time.monotonic() > self.deadline

    def _consider(self, bid: Bid) -> None:
        if bid.kept and (cost := self.risk.of(bid.costs)) < self.cost:
            self.best, self.cost = bid, cost

    @cached_property
    def _recourses(self) -> list[Recourse]:
        return [Recourse(Model(), scenario) for scenario in self.scenarios]

    def _answers(self, programs: Sequence[Model]) -> Callable[[Floats], Trial]:
        return partial(_answer, [Dispatch(*pair) for pair in zip(self._recourses, programs, strict=True)])

    def _minimise(self, answers: Callable[[Floats], Trial], start_mw: Floats) -> tuple[Cuts, Trial, float]:
        cuts, reach_mw = Cuts(self.risk, self.lowest, self.highest), (self.highest - self.lowest) / 40
        return cuts, *minimise(cuts, answers, start_mw, reach_mw, max(self.gap / 40, 1e-7), self.deadline)

    def _decompose(self, start_mw: Floats) -> None:
        relaxed = self._answers([recourse.model.without_integers() for recourse in self._recourses])
        cuts, trial, self.bound = self._minimise(relaxed, start_mw)
        if self.best is None or time.monotonic() < self.deadline:
            self._improve(tried(trial.point, self.scenarios, self.place))
        level = math.inf
        for _ in range(MOST_PASSES):
            if self.done or self.best is None:
                break
            before = self.cost - self.bound
            # Cuts hold only below the level that they were made for.
            level = min(level, self.cost - 0.9 * self.allowed)
            self._raise_bound(self.best, LevelSet(cuts, level), relaxed)
            if not self.done:  # what the cuts still hope for is worth a try
                self._improve(tried(cuts.lowest_point()[0], self.scenarios, self.place))
            if self.cost - self.bound > 0.9 * before:
                break

    def _improve(self, bid: Bid) -> None:
        """In turn, the best bid for the commitments and the best commitments for the bid."""
        for _ in range(2 * MOST_PASSES):
            self._consider(bid)
            if self.done:
                break
            fixed = [r.model.with_integers_of(s.solution) for r, s in zip(self._recourses, bid.scenarios, strict=True)]
            cuts, trial, _ = self._minimise(self._answers(fixed), bid.mw)
            if (bid.kept or not trial.feasible) and self.risk.of(bid.costs) - cuts.value(trial) < self.allowed / 20:
                break
            bid = tried(trial.point, self.scenarios, self.place)
        self._consider(bid)

    def _raise_bound(self, best: Bid, level_set: LevelSet, relaxed: Callable[[Floats], Trial]) -> None:
        # The slopes come from the best bid's neighbourhood, with only the dear starts and stops held.
        held = []
        for recourse, settled in zip(self._recourses, best.scenarios, strict=True):
            held.append(program := recourse.model.without_integers())
            recourse.plant.commitment.hold_dear(program, settled.solution, 4 * self.allowed)
        near, trial, _ = self._minimise(self._answers(held), best.mw)
        slopes, cuts = near.balanced_slopes(), level_set.cuts
        hoped = trial.costs - slopes @ trial.point
        found = np.full(len(hoped), -np.inf)
        # The scenarios that would gain most from another bid go first, since their faces serve the others.
        order = np.argsort(-np.abs(slopes - self.risk.probability @ slopes).sum(axis=1), kind="stable").tolist()
        pending, later = order[:4], order[4:]
        for _ in range(3 * MOST_PASSES):
            faces = level_set.faces
            limits = (faces, self.lowest, self.highest, self.allowed / 10)
            answers = self.place.map(lagrangian, [(self.scenarios[k], slopes[k], *limits) for k in pending])
            short = []
            for k, (bound, solution) in zip(pending, answers, strict=True):
                if solution is None:  # no bid is left in the set
                    self.bound = max(self.bound, level_set.level)
                    return
                found[k] = max(found[k], bound)
                if bound < hoped[k] - self.allowed and not self.done:
                    short.append(k)
                    stuck_mw = level_set.chase(self._recourses[k], slopes[k], solution, hoped[k] + 4 * self.allowed)
                    if stuck_mw is not None:
                        cuts.add(relaxed(stuck_mw))
                        level_set.cut_off(stuck_mw)
            if not later:
                cuts.add(Trial(np.zeros(slopes.shape[1]), found.copy(), slopes))
                self.bound = max(self.bound, min(cuts.lowest_point()[1], level_set.level))
            pending, later = short * (len(level_set.faces[1]) > len(faces[1])) + later, []
            if self.done or not pending:
                break

    def _solve_whole(self) -> None:
        model = Model()
        recourses = [Recourse(model, scenario) for scenario in self.scenarios]
        bid_mw = model.variables(self.lowest.shape, -np.inf)
        for recourse in recourses:
            model.equal(recourse.bid_mw, bid_mw)
            model.equal(recourse.missed_mw, 0, where=recourse.scenario.imbalance_cost is None)
        objective = self.risk.objective(model, stack([recourse.cost for recourse in recourses]))
        # HiGHS completes the columns that a start leaves out.
        known = self.best
        start = np.concatenate([*(each.solution for each in known.scenarios), known.mw]) if known else None
        solver = Solver(model, objective, mip_rel_gap=0.95 * self.gap, mip_allow_restart=False)
        outcome = solver.run(self.deadline, start)
        self.bound = max(self.bound, outcome.bound)
        if outcome.solution is not None and float(objective.value(outcome.solution)) < self.cost - 1e-6:
            # Each scenario is solved again, as one outside the CVaR's tail may have been left at any cost.
            mw = bid_mw.value(polished(model, objective, outcome.solution))
            self._consider(tried(mw, self.scenarios, self.place))


def _answer(dispatches: Sequence[Dispatch], bid_mw: Floats) -> Trial:
    costs, slopes, kept = zip(*(dispatch.at(bid_mw) for dispatch in dispatches), strict=True)
    return Trial(bid_mw, np.array(costs), np.array(slopes), all(kept))
