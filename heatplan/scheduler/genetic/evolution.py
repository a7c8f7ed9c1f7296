"""The generations, and when to stop. DEAP selects and keeps the log; the kernels make the children.

Effort goes where it is needed. A few founders are improved apart from each other. If they agree, and the lower
bound says that little is at stake, the day is easy. Otherwise further tribes are founded, each searching deeper,
and are crossed with the best so far, until an independent tribe confirms the best cost.
"""

import math
import random
from collections.abc import Iterable, Sequence
from time import perf_counter

from deap import base, tools

from heatplan.dispatch.coupled import Bits
from heatplan.scheduler.genetic.breeder import Breeder, Recipe

FOUNDERS, ELDERS, BROOD = 4, 6, 2
PATIENCE = 2  # generations without a gain
KICK_MOVES = 80
TUNED_STEPS = 24  # the efforts below suit so many steps, of any length, and grow with `length`, a multiple of that

# Shares of the best cost.
GAIN = 3e-5  # an improvement worth another generation
AGREED = 1e-4  # founders this close need no patience
CALM = 5e-4  # founders this close need no second tribe...
LOW_STAKE = 0.02  # ...if the bound is this near
HIGH_STAKE = 0.05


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

        structure, movable = breeder.structure, breeder.work.movable
        problem = structure.problem
        chosen = movable if len(movable) else slice(None)
        units = structure.units[chosen]
        # What an hour too many, or a start too many, typically costs sets the temperatures.
        hour_cost = structure.running_cost[chosen] + 0.1 * structure.price_scale * units["min_mw"]
        self.move_cost = sorted((hour_cost + units["start_cost"]).tolist())[len(units) // 2] or structure.price_scale
        # Bound methods here would make a cycle, and keep every window's workspace until a collection.
        self.toolbox = base.Toolbox()
        self.toolbox.register("breed", _breed, breeder, self.logbook)
        self.toolbox.register("select", _select, self.random)
        self.toolbox.register("survive", _survive, 1e-4 * self.move_cost)
        self.reserve_price = 0.0
        if problem.plant.reserve_share is not None:
            self.reserve_price = 2.5 * float(((hour_cost + units["start_cost"] / 8) / units["capacity_mw"]).mean())
        self.effort, self.length, self.size = effort, max(problem.steps / TUNED_STEPS, 1), len(movable) / 40
        # Gains in different days add up in one child, so a week needs less than seven days' work per child.
        self.kicks = effort * self.length**0.65
        self.moves = self.kicks * max(len(movable), 10) * TUNED_STEPS * (0.4 if exact else 1)

    def run(self, seeds: list[Bits]) -> Population:
        """The best commitments found from `seeds`."""
        elders = self.toolbox.breed(seeds, [self._recipe()])
        if self._settled(elders, 1e-9):
            return elders
        founders = self._found(seeds, [(1, 1)] * FOUNDERS, kicks=3)
        spread = self._share(founders[-1].cost - founders[0].cost, founders) * self.effort
        best = self._generations(founders, FOUNDERS, 1, 1 if spread < AGREED else PATIENCE)
        elders = self._challenge(self.toolbox.survive([*best, *elders], FOUNDERS))
        stake = self._share(elders[0].cost - self.bound, elders)
        if spread < CALM and stake < LOW_STAKE:
            return elders
        if stake < HIGH_STAKE and self.length > 3:
            # A new tribe would lose on some day of so many, whatever it won on another.
            return self._generations(elders, FOUNDERS, 2, PATIENCE)
        return self._confirm(elders[:2], seeds, wary=stake >= HIGH_STAKE)

    def _confirm(self, elders: Population, seeds: list[Bits], wary: bool) -> Population:
        """Cross the best with new tribes, until they reach its cost on their own."""
        close, wanted, depths = AGREED / 2 * self.length / self.effort, 1, [3, 3]
        if wary and self.length <= 3:
            # Where much is at stake, rough agreement is more likely to be a shared mistake.
            close, wanted, depths = 1e-7, 2, [3, 9, 9, 9]
            if self.size < 0.25:  # and a small plant's tribes are cheap
                wanted, depths = 3, [*depths, 9, 9]
        confirmed = 0
        for depth in depths:
            if self._settled(elders):
                break
            patience = round(PATIENCE * max(self.size, 1)) if depth > 3 else PATIENCE
            newcomers = self._generations(self._newcomers(elders, seeds, depth, wary), FOUNDERS, depth, patience)
            newcomers = self._polish(newcomers, 20 if wary else 1)
            lead = self._share(elders[0].cost - newcomers[0].cost, elders)
            confirmed = confirmed + 1 if abs(lead) < close else 0 if lead > 0 else confirmed
            elders = self.toolbox.survive([*elders, *newcomers[:2]], ELDERS)
            if confirmed >= wanted:
                break
            elders = self._generations(elders, ELDERS, depth, patience)
        return self._polish(elders, 60 if wary else 1)

    def _polish(self, population: Population, moves: float) -> Population:
        """Small moves on the best, too cold to undo anything, find the last small swaps."""
        if self._settled(population):
            return population
        cold = 1e-4 * self.move_cost
        recipe = self._recipe(moves / max(self.size, 1) / self.length**0.65)._replace(
            hot=cold, cold=cold, reserve_price=0
        )
        return self.toolbox.survive([*population, *self.toolbox.breed([population[0].bits], [recipe])], len(population))

    def _newcomers(self, elders: Population, seeds: list[Bits], depth: int, wary: bool) -> Population:
        """Founders that search deeper. If wary, most start elsewhere, and half anneal long and hot."""
        annealing = [(1.0, 1.0)] * FOUNDERS
        if wary:
            hottest = max(10 * (elders[0].cost - self.bound) / (TUNED_STEPS * self.length * self.move_cost), 1)
            moves = depth**1.5 / max(4 * self.size, 1)
            annealing[2:] = [(moves, hottest ** self.random.random()) for _ in annealing[2:]]
            seeds = [seeds[0], *(self._scrambled(seeds[0]) for _ in range(FOUNDERS - 1))]
        return self._found(seeds, annealing, kicks=3 * depth**1.5 * min(max(self.size, 0.5), depth / 3 + 0.5))

    def _scrambled(self, bits: Bits) -> Bits:
        """With a few units on, or off, throughout."""
        bits, movable = bits.copy(), self.breeder.work.movable.tolist()
        for unit in self.random.sample(movable, min(len(movable), self.random.randint(2, 6))):
            bits[unit] = self.random.getrandbits(1)
        return bits

    def _found(self, seeds: list[Bits], annealing: Sequence[tuple[float, float]], kicks: float) -> Population:
        recipes = [self._recipe(moves, heat, kicks, mother=k % len(seeds)) for k, (moves, heat) in enumerate(annealing)]
        return tools.selBest(self.toolbox.breed(seeds, recipes), len(recipes))

    def _generations(self, population: Population, size: int, depth: int, patience: int) -> Population:
        idle, gain = 0, GAIN * math.sqrt(self.length) / self.effort
        while idle < patience and not self._settled(population):
            recipes = [self._child(population, depth) for _ in range(BROOD)]
            children = self.toolbox.breed([parent.bits for parent in population], recipes)
            before = population[0].cost
            population = self.toolbox.survive([*population, *children], size)
            idle = 0 if self._share(before - population[0].cost, population) > gain else idle + 1
        return population

    def _child(self, population: Population, depth: int) -> Recipe:
        if len(population) == 1 or self.random.random() < 0.3:
            return self._recipe(kicks=6 * depth)
        mother, father = (population.index(parent) for parent in self.toolbox.select(population))
        return self._recipe(moves=0.3, heat=0.2, kicks=4 * depth, mother=mother, father=father)

    def _challenge(self, population: Population) -> Population:
        """Try the best without each very dear start, and with each that it lacks: chance would often miss them."""
        best, movable = population[0], self.breeder.work.movable
        dear = max(8 * self.move_cost, 3e-4 * abs(best.cost) / self.length)
        recipes = []
        for unit in movable[self.breeder.structure.problem.units["start_cost"][movable] > dear].tolist():
            row = best.bits[unit].tolist()
            starts = [step for step, (was, now) in enumerate(zip([0, *row], row, strict=False)) if now > was]
            recipes += [
                self._recipe(unit=unit, step=step)
                for step in starts or range(len(row) // 2 % TUNED_STEPS, len(row), TUNED_STEPS)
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
            kick_moves=KICK_MOVES,
            reserve_price=self.reserve_price * 2 ** self.random.uniform(-1, 1.5),
            exact=self.exact,
            **origin,
        )

    def _settled(self, population: Population, share: float = 3e-5) -> bool:
        near = self._share(population[0].cost - self.bound, population) <= share / self.effort
        return near or self.breeder.out_of_time

    def _share(self, amount: float, population: Population) -> float:
        return amount / (abs(population[0].cost) or self.move_cost)


def _breed(breeder: Breeder, logbook: tools.Logbook, parents: list[Bits], recipes: list[Recipe]) -> Population:
    children = [Individual(bits, cost) for bits, cost in breeder(parents, recipes)]
    logbook.record(at=perf_counter(), children=len(children), best=min(child.cost for child in children))
    return children


def _select(chance: random.Random, population: Population) -> Population:
    """Two parents by tournament. DEAP's own tournament would draw on the process's shared random state."""
    return tools.selBest(chance.sample(population, min(len(population), 2 + len(population) // 5)), 2)


def _survive(same_cost: float, candidates: Iterable[Individual], size: int) -> Population:
    """The elite. Commitments of equal cost are mostly the same but for twins, and count once."""
    distinct = {round(candidate.cost / same_cost): candidate for candidate in candidates}
    return tools.selBest(list(distinct.values()), size)
