import pytest

from heatplan.validation.pricing import price
from tests.by_hand import WARM, case, plant_of


def test_every_kind_of_cost():
    unit = {"price": 14, "price_adder": 6, "efficiency": 2, "running_cost_per_h": 7, "quadratic_cost": 0.5}
    plant = plant_of({**unit, "start_cost": 300, "stop_cost": 30, "standby": WARM}, dump_cost=3)
    costs = price(*case(plant, [4, "s", "s", 6, "-"], dumped=[1, 0, 0, 0, 0], unserved=[0, 2, 0, 0, 0]))
    assert costs.by_kind == {
        "heat": 10 * (4 + 6),
        "running": 2 * 7 + 0.5 * (16 + 36),
        "standby": 2 * 2 * 10,
        "start": 300 + 50,
        "stop": 2 * 30,
        "dump": 3,
        "unserved": 2000,
    }
    assert (costs.total, costs.starts.tolist(), costs.stops.tolist()) == (2593, [2], [2])


@pytest.mark.parametrize(("hours", "cost"), [(2, 100), (3, 900), (None, 900)])
def test_a_start_is_cold_after_more_than_its_hours(hours, cost):
    plant = plant_of({"start_cost": 100, "cold_start": {"after_h": 3, "cost": 900}, "initial": {"hours": hours}})
    assert price(*case(plant, ["-", 5])).total == cost


def test_standby_hours_count_towards_a_cold_start_but_a_warm_start_is_never_cold():
    cold = {"after_h": 2, "cost": 900}
    plant = plant_of({"start_cost": 100, "cold_start": cold, "standby": WARM, "initial": {"state": "on"}})
    assert price(*case(plant, ["s", "s", "-", 5])).by_kind["start"] == 900
    assert price(*case(plant, ["s", "s", "s", 5])).by_kind["start"] == 50


def test_start_cost_from_fuel_uses_the_unrounded_down_time():
    plant = plant_of({"min_load": 0.2, "min_down_h": 0.25, "start_fuel_price": 720})
    assert price(*case(plant, [5])).total == 2 * 0.25 * 720 / 2


def test_must_run_pays_for_heat_and_running_but_never_starts_or_stops():
    # 15 MWh at 10, and 2 running hours at 1.
    keys = {"price": 10, "running_cost_per_h": 1, "start_cost": 99, "stop_cost": 99, "availability": "share"}
    costs = price(*case(plant_of({"must_run": True, **keys}), [10, "-", 5], columns={"share": [1, 0, 0.5]}))
    assert (costs.total, costs.starts.sum(), costs.stops.sum()) == (152, 0, 0)
