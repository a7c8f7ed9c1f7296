"""From a commitment to a full schedule."""

import numpy as np

from heatplan.dispatch.coupled import Bits
from heatplan.dispatch.offers import Structure
from heatplan.dispatch.simplex import LIVE, Ints
from heatplan.problem.arrays import ON, Floats
from heatplan.problem.schedule import Schedule
from heatplan.scheduler.genetic.breeder import Recipe
from heatplan.scheduler.genetic.operators import RECIPE, breed, read_out
from heatplan.scheduler.genetic.workspace import Workspace, new_workspace

# Curved costs are dispatched again on ever finer pieces, within these shares of each unit's span.
ZOOMS = (1 / 8, 1 / 24, 1 / 72, 1 / 216)


def decode(structure: Structure, work: Workspace, balance_offers: Ints, bits: Bits) -> Schedule:
    schedule = _dispatch(structure, work, balance_offers, bits)
    if structure.cost.curved.any():
        for reach in ZOOMS:
            finer = new_workspace(structure, structure.breakpoints_around(schedule.output_mw, reach))
            schedule = _dispatch(structure, *finer, bits)
    return schedule


def _dispatch(structure: Structure, work: Workspace, balance_offers: Ints, bits: Bits) -> Schedule:
    problem, merit = structure.problem, work.score.merit
    breed(work, bits[None], np.array([Recipe(moves=-1)], RECIPE), np.empty_like(bits[None]))
    state = np.empty(problem.available_mw.shape, np.uint8)
    change_mwh, taken_mw = np.zeros(problem.steps), np.empty(merit.offers.shape)
    read_out(work, state, change_mwh, taken_mw)
    in_mw_per_mwh, out_mw_per_mwh = (structure.storages[key][:, None] for key in ("in_mw_per_mwh", "out_mw_per_mwh"))

    if structure.coupled:
        coupled, x = work.coupled, work.coupled.lp.columns["x"][LIVE]
        output_mw = x[coupled.links["column"][:, :, None] + np.arange(merit.pieces.shape[2])].sum(axis=2)
        charge_mw, discharge_mw, _ = x[coupled.storage_columns].T
        changes_mwh = charge_mw / in_mw_per_mwh - discharge_mw / out_mw_per_mwh
        dumped_mw, unserved_mw = x[coupled.balance_columns[:, :2]].T
    else:
        step = np.arange(problem.steps)[:, None]
        # Units that share an offer share its load in proportion.
        share = taken_mw / np.maximum(merit.offers["width_mw"], 1e-12)
        above_mw = (merit.pieces["width_mw"] * share[step[:, :, None], merit.pieces["offer"]]).sum(axis=2)
        output_mw = structure.min_mw + above_mw
        changes_mwh = change_mwh[None].repeat(len(structure.storages), axis=0)
        spared_mw, unserved_mw = taken_mw[step, balance_offers].T
        dumped_mw = structure.dump_mw - spared_mw

    level_mwh = np.empty(changes_mwh.shape)
    for index, storage in enumerate(structure.storages):
        level, retention = float(storage["initial_mwh"]), float(storage["retention"])
        level_mwh[index] = [level := retention * level + change for change in changes_mwh[index].tolist()]
    return Schedule(
        state=state.view(np.int8),
        output_mw=_tidy(output_mw.T * (state == ON)),
        charge_mw=_tidy(changes_mwh * in_mw_per_mwh),
        discharge_mw=_tidy(-changes_mwh * out_mw_per_mwh),
        level_mwh=_tidy(level_mwh),
        unserved_mw=_tidy(unserved_mw),
        dumped_mw=_tidy(dumped_mw),
    )


def _tidy(values: Floats) -> Floats:
    """The positive part, without rounding dust."""
    return np.where(values > 1e-7, values, 0.0)
