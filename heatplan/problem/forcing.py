"""An operator's orders to have a unit on or off, written NAME or NAME@FROM/TO."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from heatplan.data.times import HOUR, local_text, parse_time, zone_named
from heatplan.errors import InputError, suggestion
from heatplan.problem.problem import Problem
from heatplan.problem.records import OFF, ON, Flags

_CLOCK = re.compile(r"([01]?\d|2[0-4])(:00)?")


def with_orders(problem: Problem, force_on: Sequence[str], force_off: Sequence[str]) -> Problem:
    """To be forced off is an outage, and so overrides a minimum up time and must-run. It may be in standby."""
    on, off = _hours(problem, force_on, "force-on"), _hours(problem, force_off, "force-off")
    units, steps = problem.units[:, None], np.arange(problem.steps)
    rest = np.where(
        units["initial_state"] == OFF, units["min_down"], np.minimum(units["min_down"], units["standby_min_down"])
    )
    resting = (units["initial_state"] != ON) & (units["initial_steps"] + steps < rest) & ~units["must_run"]
    for wrong, cause in (
        (off, "it is also forced off"),
        (~problem.can_run, "it is not available"),
        (resting, "it is within its minimum down time"),
    ):
        if (on & wrong).any():
            unit, step = np.argwhere(on & wrong)[0]
            raise InputError(
                f"force-on: {problem.plant.units[unit].name!r} cannot be on at {problem.time_text(step)}: {cause}"
            )
    return replace(problem, available_mw=problem.available_mw * ~off, forced=on.astype(np.int8) if on.any() else None)


def orders_in_words(problem: Problem, force_on: Sequence[str], force_off: Sequence[str]) -> list[str]:
    """The hours that the orders came to cover."""
    lines = []
    for orders, state in ((force_on, "on"), (force_off, "off")):
        for unit, ordered in zip(problem.plant.units, _hours(problem, orders, f"force-{state}"), strict=True):
            for first, end in np.flatnonzero(np.diff(ordered, prepend=False, append=False)).reshape(-1, 2).tolist():
                until = local_text(problem.times[end - 1] + HOUR, problem.plant.timezone)
                lines.append(f"{unit.name!r} is forced {state} from {problem.time_text(first)} to {until}")
    return lines


def _hours(problem: Problem, orders: Sequence[str], option: str) -> Flags:
    names, ordered = [unit.name for unit in problem.plant.units], np.zeros(problem.available_mw.shape, dtype=bool)
    for order in [orders] if isinstance(orders, str) else orders:
        name, period = (order, None) if order in names or "@" not in order else order.rsplit("@", 1)
        if name not in names:
            raise InputError(f"{option}: no unit is named {name!r}{suggestion(name, names)}")
        first, end = (0, problem.steps) if period is None else _period(problem, period, option)
        ordered[names.index(name), first:end] = True
    return ordered


def _period(problem: Problem, period: str, option: str) -> tuple[int, int]:
    """A clock time is the first such in the plan, or for the end the first after the start."""
    if period.count("/") != 1:
        raise InputError(f"{option}: write the period as FROM/TO, such as 06:00/10:00, not {period!r}")
    zone, edges = problem.plant.timezone, list[int]()
    for text in (text.strip() for text in period.split("/")):
        if clock := _CLOCK.fullmatch(text):
            after = max(edges[0] + 1, 0) if edges else 0
            local = [(problem.times[0] + (after + k) * HOUR).tz_convert(zone_named(zone)).hour for k in range(-1, 49)]
            # The hour that the clock reaches or passes it in, since it skips one in spring.
            wanted = int(clock[1]) % 24
            passed = (0 < (wanted - before) % 24 <= (now - before) % 24 for before, now in pairwise(local))
            edges.append(after + next(k for k, found in enumerate(passed) if found))
        elif ":" in text and len(text) <= 5:
            raise InputError(f"{option}: {text} is not the start of an hour")
        else:
            steps, rest = divmod(parse_time(text, zone, option) - problem.times[0], HOUR)
            if rest:
                raise InputError(f"{option}: {text} is not the start of an hour")
            edges.append(steps)
    first, end = max(edges[0], 0), min(edges[1], problem.steps)
    if first >= end:
        raise InputError(f"{option}: {period} holds no hour of the plan, which starts at {problem.time_text(0)}")
    return first, end
