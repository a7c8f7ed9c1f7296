"""The heat balance, coolers, reserve and group limits."""

import numpy as np

from heatplan.dispatch.history import History
from heatplan.dispatch.problem import Problem
from heatplan.dispatch.rules.findings import ONE_VALUE, ROUNDING, TWO_VALUES, Findings
from heatplan.dispatch.schedule import Schedule


def check_network(problem: Problem, schedule: Schedule, history: History, findings: Findings) -> None:
    add, heat_mw = findings.add, problem.heat_mw
    unserved_mw, dumped_mw = schedule.unserved_mw, schedule.dumped_mw
    from_storage_mw = (schedule.discharge_mw - schedule.charge_mw).sum(axis=0)
    supply_mw = schedule.output_mw.sum(axis=0) + from_storage_mw + unserved_mw - dumped_mw
    slack = ROUNDING * (history.on.sum(axis=0) + len(problem.storages) + 3)
    text = "supply of {value} MW is {by} MW below the load of {bound} MW"
    add("balance", None, supply_mw < heat_mw - slack, text, supply_mw, heat_mw)
    text = "supply of {value} MW is {by} MW above the load of {bound} MW"
    add("balance", None, supply_mw > heat_mw + slack, text, supply_mw, heat_mw)

    add("negative", None, unserved_mw < -ONE_VALUE, "unserved heat is negative: {value} MW", unserved_mw)
    add("negative", None, dumped_mw < -ONE_VALUE, "dumped heat is negative: {value} MW", dumped_mw)
    text = "unserved heat of {value} MW is {by} MW above the load of {bound} MW"
    add("unserved", None, unserved_mw > heat_mw + TWO_VALUES, text, unserved_mw, heat_mw)
    text = "{value} MW is dumped, {by} MW above the {bound} MW that the coolers take"
    add("dump_max", None, dumped_mw > problem.dump_max_mw + ONE_VALUE, text, dumped_mw, problem.dump_max_mw)

    if problem.plant.reserve_share is not None:
        factor = 1 + problem.plant.reserve_share
        on_mw, needed_mw = (problem.most_heat_mw * history.on).sum(axis=0), factor * heat_mw
        text = "{value} MW of capacity is on, {by} MW below the {bound} MW that load and reserve need"
        add("reserve", None, on_mw < needed_mw - factor * ONE_VALUE, text, on_mw, needed_mw)

    if problem.plant.limits:
        group_mw = np.array([schedule.output_mw[members].sum(axis=0) for members in problem.limit_members])
        counted = np.array([history.on[members].sum(axis=0) for members in problem.limit_members])
        max_mw = problem.limit_mw[:, None]
        text = "carries {value} MW, {by} MW above its maximum of {bound} MW"
        add(
            "limit",
            problem.plant.limits,
            group_mw > max_mw + ROUNDING * (counted + 1),
            text,
            group_mw,
            max_mw,
        )
