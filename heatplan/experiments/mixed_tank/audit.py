"""Checks a run's mass and energy balances and its limits. It shares no logic with the models."""

import numpy as np

from heatplan.data.arrays import Floats
from heatplan.data.storage import WATER_MWH_PER_M3_K
from heatplan.data.times import utc_text
from heatplan.errors import NoScheduleError
from heatplan.experiments.mixed_tank.operation import Operation

TOLERANCE = 1e-4  # MW or kelvin; a flow counts as the MW that it carries over 100 K


def audited(run: Operation) -> Operation:
    for what, misses in _misses(run).items():
        if not (misses <= TOLERANCE).all():
            step = int(np.nan_to_num(misses, nan=np.inf).argmax())
            raise NoScheduleError(
                f"the solution failed the audit and was discarded: at {utc_text(run.network.times[step])}, "
                f"{what} is off by {misses[step]:.3g}"
            )
    return run


def worst_miss(run: Operation) -> float:
    return float(max(misses.max() for misses in _misses(run).values()))


def _misses(run: Operation) -> dict[str, Floats]:
    net, tank_c = run.network, run.tank_c
    boiler, charge, discharge, system = run.boiler_flow, run.charge_flow, run.discharge_flow, run.system_flow
    flow = net.heat_mw / (net.supply_c - net.return_c)
    stored_mw = run.volume_m3 * WATER_MWH_PER_M3_K * np.diff(tank_c, prepend=run.initial_c)
    # Counted from the return temperature, so that the tolerance means the same at any level.
    tank_k, inlet_k, outlet_k, mixed_k = (c - net.return_c for c in (tank_c, run.inlet_c, run.outlet_c, run.mixed_c))
    balances = {
        "the mass balance": 100 * (system + charge - boiler - discharge),
        "the heat at the boiler's inlet": inlet_k * (boiler + discharge) - charge * tank_k,
        "the heat at the boiler's outlet": mixed_k * (system + charge) - boiler * outlet_k - discharge * tank_k,
        "the boiler's heat": boiler * (outlet_k - inlet_k) - run.used_mw,
        "the heat supplied": system * mixed_k + run.peak_mw - net.heat_mw,
        "the tank's heat": discharge * (inlet_k - tank_k) + charge * (mixed_k - tank_k) - stored_mw,
        "the whole energy balance": run.used_mw + run.peak_mw - net.heat_mw - stored_mw,
    }

    def outside(values: Floats, lowest: Floats | float, highest: Floats | float) -> Floats:
        return np.maximum(lowest - values, values - highest)

    start_c = tank_c[-1] if net.initial_c is None else net.initial_c
    return {what: np.abs(rest) for what, rest in balances.items()} | {
        "the starting temperature": np.array([abs(run.initial_c - start_c)]),
        "the tank's temperature range": outside(tank_c, net.min_c, net.max_c),
        "the highest temperature": np.max([run.inlet_c, run.outlet_c, run.mixed_c], axis=0) - net.max_c,
        "the waste heat used": outside(run.used_mw, 0, np.minimum(net.waste_mw, net.boiler_max_mw)),
        "the peak heat": -run.peak_mw,
        "the boiler's flow": 100 * outside(boiler, 0, net.boiler_max_flow),
        "the bypass": 100 * outside(system, 0, flow),
        "the tank's flow": 100
        * np.maximum(outside(charge, 0, net.tank_max_flow), outside(discharge, 0, net.tank_max_flow)),
        "one direction at a time": 100 * np.minimum(charge, discharge),
    }
