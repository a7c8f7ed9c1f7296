"""Marginal costs, the priority list and forced units, worked by hand."""

import numpy as np
import pytest

import heatplan
from heatplan.errors import InputError
from heatplan.scheduler.explain.explanation import explain
from heatplan.scheduler.result import plan_of
from tests.by_hand import TANK, plant_of, series_of
from tests.random_plants import random_case

both = pytest.mark.parametrize("solver", ["ga", "milp"])
DEAR = {"price": 50, "min_load": 0.2, "start_cost": 100}


def margins(plant, series, solver):
    table = heatplan.schedule(plant, series, solver=solver).explanation.marginal
    return [(round(cost, 2), *rest) for _, cost, *rest in table.itertuples(index=False)]


@both
def test_the_unit_with_room_sets_the_cost(solver):
    assert margins(plant_of({"price": 10}, DEAR), series_of([5, 10, 11, 15]), solver) == [
        (10, "unit", "a", ""),
        (1000, "unserved", "", ""),  # b is off
        (10, "unit", "a", ""),  # b is at its minimum, and a has room again
        (50, "unit", "b", ""),
    ]


@both
def test_a_tank_brings_a_cheap_hours_cost_with_its_losses(solver):
    plant = plant_of({"price": "spot"}, storages=[TANK | {"discharge_efficiency": 0.8}])
    assert margins(plant, series_of([1, 2], spot=[10, 90]), solver) == [
        (10, "unit", "a", ""),
        (12.5, "unit", "a", "tank"),
    ]


@both
def test_surplus_ramps_and_quadratic_costs(solver):
    assert margins(plant_of({"must_run": True}, dump_cost=3), series_of([5]), solver) == [(-3, "surplus", "", "")]
    ramped = plant_of({"price": 10, "ramp_up_mw_h": 2, "initial": {"state": "on", "mw": 5}}, {"price": 50})
    assert margins(ramped, series_of([5, 8]), solver)[1] == (20, "unit", "a", "")  # it runs higher before, and dumps
    assert margins(plant_of({"price": 10, "quadratic_cost": 2}), series_of([3]), solver)[0][0] == pytest.approx(
        22, abs=0.1
    )


@pytest.mark.parametrize("seed", range(6))
def test_both_engines_give_the_same_margins(seed):
    plant, series = random_case(seed)
    units = tuple(unit.model_copy(update={"quadratic_cost": 0}) for unit in plant.units)
    result = heatplan.schedule(plant.model_copy(update={"units": units, "dump_cost": 0, "dump_max_mw": None}), series)
    plan = plan_of(result)
    first, second = (explain(plan.problem, plan.schedule, kernels) for kernels in (True, False))
    assert first.marginal["marginal_cost"].to_numpy() == pytest.approx(
        second.marginal["marginal_cost"].to_numpy(), abs=0.02
    )
    assert (first.priority_list_cost or np.inf) >= result.cost - 0.01


@both
def test_the_saving_over_a_priority_list(solver):
    # The list stops b for the dip and starts it again for 100, where its minimum load would cost 2 x 40.
    summary = heatplan.schedule(plant_of({"price": 10}, DEAR), series_of([15, 5, 15]), solver=solver).summary
    assert (summary["priority_list_cost"], summary["saving_over_priority_list"]) == pytest.approx((950, 20))


def test_a_list_that_breaks_a_rule_has_no_cost_and_a_long_plan_no_explanation():
    plant = plant_of({"min_load": 0.8}, {"price": 9}, dump_max_mw=0)
    assert heatplan.schedule(plant, series_of([5])).summary["saving_over_priority_list"] is None
    assert heatplan.schedule(plant, series_of([9] * 170)).explanation is None


@pytest.mark.parametrize(
    ("orders", "states", "cost"),
    [
        ({"force_on": ["b"]}, "1111", 100 + 4 * 80),
        ({"force_on": ["b@02:00/04:00"]}, "0110", 100 + 2 * 80),  # the plan starts at 01:00 in Oslo
        ({"force_on": ["b@2016-01-03/2016-01-04T02:00", "b@4/24"]}, "1001", 200 + 2 * 80),
        ({"force_off": ["a@03:00/04:00"]}, "0010", 100 + 5 * 40),
    ],
)
def test_what_forcing_a_unit_costs(orders, states, cost):
    plant = plant_of({"price": 10, "min_up_h": 9}, DEAR, timezone="Europe/Oslo")
    series = series_of([5] * 4)
    result = heatplan.schedule(plant, series, **orders)
    assert ("".join(str(int(s == "on")) for s in result.table["b.state"]), result.forcing_cost) == (
        states,
        pytest.approx(cost),
    )
    assert heatplan.validate(plant, series, result.table, **orders).valid
    assert not heatplan.validate(plant, series, heatplan.schedule(plant, series).table, **orders).valid


@pytest.mark.parametrize(
    ("orders", "words"),
    [
        ({"force_on": ["c"]}, "no unit is named 'c'"),
        ({"force_on": ["b"]}, "'b' cannot be on at 2016-01-04 00:00.*minimum down time"),
        ({"force_on": ["a"], "force_off": ["a@1/2"]}, "'a' cannot be on at 2016-01-04 01:00.*also forced off"),
        ({"force_off": ["a@06:00"]}, "write the period as FROM/TO"),
        ({"force_off": ["a@01:30/02:00"]}, "01:30 is not the start of an hour"),
        ({"force_off": ["a@06:00/08:00"]}, "holds no hour of the plan"),
    ],
)
def test_an_impossible_order_is_refused(orders, words):
    with pytest.raises(InputError, match=words):
        heatplan.schedule(plant_of({}, {"min_down_h": 3, "initial": {"hours": 1}}), series_of([5] * 4), **orders)


@pytest.mark.parametrize(("period", "hours"), [("00:00/02:00", [0, 1]), ("02:00/05:00", [2, 3])])
def test_a_period_at_the_hour_that_spring_skips(period, hours):
    plant = plant_of({}, {"price": 1}, timezone="Europe/Oslo")
    result = heatplan.schedule(plant, series_of([5] * 47, start="2024-03-30T23:00Z"), force_off=[f"a@{period}"])
    assert np.flatnonzero(result.table["b.mw"]).tolist() == hours
    assert result.warnings[0].startswith("'a' is forced off from 2024-03-31 0")


def test_the_list_runs_a_forced_unit_at_its_minimum():
    summary = heatplan.schedule(plant_of({"price": 10}, DEAR), series_of([8]), force_on=["b"]).summary
    assert summary["priority_list_cost"] == pytest.approx(100 + 2 * 50 + 6 * 10)


def test_an_efficiency_in_percent_is_pointed_out():
    assert "'a' looks like a percentage" in heatplan.schedule(plant_of({"efficiency": 92}), series_of([1])).warnings[0]


def test_a_period_that_is_under_way_is_pointed_out():
    plant, late = plant_of({}, {"price": 9}), series_of([5] * 48, start="2016-01-04T14:00Z")
    advice = "under way, begin at the plan's start: 14:00/24:00"
    assert any(advice in line for line in heatplan.schedule(plant, late, force_off=["a@10:00/24:00"]).warnings)
    with pytest.raises(InputError, match=advice):
        heatplan.schedule(plant, late[:10], force_off=["a@10:00/24:00"])
    for period in ("14:00/24:00", "06:00/10:00", "22:00/15:00"):
        assert not any("under way" in x for x in heatplan.schedule(plant, late, force_off=[f"a@{period}"]).warnings)


@pytest.mark.parametrize(("min_load", "is_idle"), [(0, True), (0.1, False)])
def test_a_forced_unit_that_gives_no_heat_is_pointed_out(min_load, is_idle):
    result = heatplan.schedule(plant_of({}, {"price": 9, "min_load": min_load}), series_of([5]), force_on=["b"])
    assert any("gives no heat" in line for line in result.warnings) == is_idle


def test_a_name_within_a_mistyped_one_is_suggested():
    with pytest.raises(InputError, match="did you mean 'straw'"):
        heatplan.schedule(
            plant_of({"name": "straw"}, {"name": "gas boilers"}), series_of([5]), force_off=["Straw boiler"]
        )
