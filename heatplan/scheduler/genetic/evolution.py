"""The generations, and when to stop. DEAP selects and keeps the log; the kernels make the children.

Effort goes where it is needed. A few founders are improved apart from each other. If they agree, and the lower
bound says that little is at stake, the day is easy. Otherwise further tribes are founded, each searching deeper,
and are crossed with the best so far, until an independent tribe confirms the best cost.
"""

import math
import random
from collections.abc import Iterable
from time import perf_counter

from deap import base, tools

from heatplan.dispatch.coupled import Bits
from heatplan.scheduler.genetic.breeder import Breeder, Recipe

P: dict = dict(  # noqa: C408
    FOUNDERS=4,
    ELDERS=6,
    TRIBES=5,
    CLOSE=1e-4,
    GAIN=3e-5,
    STAKE=0.02,
    HIGH=0.05,
    CALM=5e-4,
    mv=1.0,
    cmv=0.3,
    k0=3,
    ck=4,
    km=80,
    pat=2,
    lp=0.4,
    dp=1.0,
    tp=0.0,
    sp=0.5,
    deepk=1.5,
    soft=2.5,
    brood=2,
)


class Cost(base.Fitness):
    weights = (-1.0,)


class Individual:
    """A commitment and its cost. It never changes, so nothing needs to copy it."""

    def __init__(self, bits: Bits, cost: float) -> None:
        self.bits, self.cost, self.fitness = bits, cost, Cost((cost,))


Population = list[Individual]  # the best first


class Evolution:
    """One search. `bound` is a cost that no commitment can beat, or the nearest thing to one."""

    def __init__(self, breeder: Breeder, seed: int, effort: float, exact: bool, bound: float) -> None:
        self.breeder, self.exact, self.bound = breeder, exact, bound
        self.random = random.Random(seed)
        self.logbook = tools.Logbook()
        self.toolbox = base.Toolbox()
        self.toolbox.register("breed", self._breed)
        self.toolbox.register("select", self._select)
        self.toolbox.register("survive", self._survive)

        structure, movable = breeder.structure, breeder.work.movable
        problem = structure.problem
        units = problem.units[movable] if len(movable) else problem.units
        # What an hour too many, or a start too many, typically costs sets the temperatures.
        hour_cost = units["running_cost"] + 0.1 * structure.price_scale * units["min_mw"]
        self.move_cost = sorted((hour_cost + units["start_cost"]).tolist())[len(units) // 2] or structure.price_scale
        self.reserve_price = 0.0
        if problem.plant.reserve_share is not None:
            per_mw = (hour_cost + units["start_cost"] / 8) / units["capacity_mw"]
            self.reserve_price = P["soft"] * float(per_mw.mean())
        days = max(problem.steps / 24, 1)
        self.effort, self.days = effort, days
        self.moves = effort * max(len(movable), 10) * 24 * days ** P["dp"] * (P["lp"] if exact else 1)
        self.kicks = effort * days ** P["dp"]
        self.slack = days ** P["tp"] / effort
        self.size = max(len(movable) / 40, 0.5)

    def run(self, seeds: list[Bits]) -> Population:
        """The best commitments found from `seeds`."""
        elders = self.toolbox.breed(seeds, [self._recipe()])
        if self._settled(elders, 1e-9):
            return elders
        best, spread = self._tribe(seeds, depth=1)
        best = self.toolbox.survive([*best, *elders], P["FOUNDERS"])
        elders = self._challenge(best)
        stake = self._share(elders[0].cost - self.bound, elders)
        if spread < P["CALM"] * self.slack and stake < P["STAKE"]:
            return elders

        # Where much is at stake, cheap agreement is more likely to be a shared mistake.
        wary = stake >= P["HIGH"]
        close, wanted, tribes = (1e-7, 2, P["TRIBES"] - 1) if wary else (P["CLOSE"] / 2 * self.slack, 1, 2)
        elders, confirmed = elders[:2], 0
        for tribe in range(tribes):
            if self._settled(elders):
                break
            depth = 3 if tribe == 0 or not wary else 9
            newcomers, _ = self._tribe(seeds, depth)
            lead = self._share(elders[0].cost - newcomers[0].cost, elders)
            confirmed = confirmed + 1 if abs(lead) < close else 0 if lead > 0 else confirmed
            elders = self.toolbox.survive([*elders, *newcomers[:2]], P["ELDERS"])
            if confirmed >= wanted:
                break
            elders = self._generations(elders, P["ELDERS"], depth, P["pat"])
        return elders

    def _tribe(self, seeds: list[Bits], depth: int) -> tuple[Population, float]:
        """New founders and their descendants, and how far apart the founders were."""
        kicks = P["k0"] * (depth ** P["deepk"] * self.size ** P["sp"] if depth > 1 else 1)
        recipes = [
            self._recipe(mother=k % len(seeds), moves=P["mv"], heat=1.0, kicks=kicks) for k in range(P["FOUNDERS"])
        ]
        founders = tools.selBest(self.toolbox.breed(seeds, recipes), P["FOUNDERS"])
        spread = self._share(founders[-1].cost - founders[0].cost, founders)
        patience = 1 if spread < P["CLOSE"] * self.slack else P["pat"]
        return self._generations(founders, P["FOUNDERS"], depth, patience), spread

    def _generations(self, population: Population, size: int, depth: int, patience: int) -> Population:
        idle = 0
        while idle < patience and not self._settled(population):
            recipes = [self._child(population, depth) for _ in range(P["brood"])]
            children = self.toolbox.breed([parent.bits for parent in population], recipes)
            before = population[0].cost
            population = self.toolbox.survive([*population, *children], size)
            idle = 0 if self._share(before - population[0].cost, population) > P["GAIN"] * self.slack else idle + 1
        return population

    def _child(self, population: Population, depth: int) -> Recipe:
        if len(population) == 1 or self.random.random() < 0.3:
            return self._recipe(kicks=1.5 * P["ck"] * depth)
        mother, father = (population.index(parent) for parent in self.toolbox.select(population))
        return self._recipe(mother=mother, father=father, moves=P["cmv"], heat=0.2, kicks=P["ck"] * depth)

    def _challenge(self, population: Population) -> Population:
        """Try the best without each very dear start, and with each that it lacks: chance would often miss them."""
        best, movable = population[0], self.breeder.work.movable
        dear = max(8 * self.move_cost, 3e-4 * abs(best.cost) / self.days)
        recipes = []
        for unit in movable[self.breeder.structure.problem.units["start_cost"][movable] > dear].tolist():
            row = best.bits[unit].tolist()
            starts = [step for step, (was, now) in enumerate(zip([0, *row], row, strict=False)) if now > was]
            recipes += [
                self._recipe(unit=unit, step=step) for step in starts or range(len(row) // 2 % 24, len(row), 24)
            ]
        if not recipes or self._settled(population):
            return population
        return self.toolbox.survive([*population, *self.toolbox.breed([best.bits], recipes)], len(population))

    def _recipe(self, moves: float = 0, heat: float = 1, kicks: float = 0, **origin: int) -> Recipe:
        return Recipe(
            seed=self.random.getrandbits(63),
            moves=int(moves * self.moves),
            hot=heat * self.move_cost * 10 ** self.random.uniform(-0.7, 0.7),
            cold=0.01 * self.move_cost,
            kicks=math.ceil(kicks * self.kicks),
            kick_moves=P["km"],
            reserve_price=self.reserve_price,
            exact=self.exact,
            **origin,
        )

    def _breed(self, parents: list[Bits], recipes: list[Recipe]) -> Population:
        children = [Individual(bits, cost) for bits, cost in self.breeder(parents, recipes)]
        self.logbook.record(at=perf_counter(), children=len(children), best=min(child.cost for child in children))
        return children

    def _select(self, population: Population) -> Population:
        """Two parents by tournament. DEAP's own tournament would draw on the process's shared random state."""
        return tools.selBest(self.random.sample(population, min(len(population), 2 + len(population) // 5)), 2)

    def _survive(self, candidates: Iterable[Individual], size: int) -> Population:
        """The elite. Commitments of equal cost are mostly the same but for twins, and count once."""
        distinct = {round(candidate.cost / self.move_cost, 4): candidate for candidate in candidates}
        return tools.selBest(list(distinct.values()), size)

    def _settled(self, population: Population, share: float = 3e-5) -> bool:
        near = self._share(population[0].cost - self.bound, population) <= share / self.effort
        return near or self.breeder.out_of_time

    def _share(self, amount: float, population: Population) -> float:
        return amount / (abs(population[0].cost) or self.move_cost)
