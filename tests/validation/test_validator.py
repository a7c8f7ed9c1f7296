import math

import pytest

from heatplan.validation.validator import find_violations
from tests.by_hand import TANK, WARM, case, plant_of


def broken(plant, *outputs, **rest):
    found = find_violations(*case(plant, *outputs, **rest))
    return [(v.rule, v.name, v.step, round(v.amount, 6)) for v in found]


def test_balance_is_broken_in_both_directions():
    assert broken(plant_of({}), [4, 5, 7], heat=[5, 5, 5]) == [("balance", "", 0, 1), ("balance", "", 2, 2)]


def test_unserved_and_dumped_heat_close_the_balance():
    assert broken(plant_of({}), [4, 7], heat=[5, 5], unserved=[1, 0], dumped=[0, 2]) == []


def test_unserved_heat_cannot_fill_a_tank():
    found = broken(plant_of({}, storages=[TANK]), ["-"], heat=[1], unserved=[3], charge=[2], level=[2])
    assert found == [("unserved", "", 0, 2)]


def test_negative_flows():
    assert broken(plant_of({}), [5, 5], unserved=[-1, 0], dumped=[0, -2]) == [
        ("negative", "", 0, 1),
        ("negative", "", 1, 2),
    ]
    plant = plant_of({}, storages=[TANK])
    assert broken(plant, [5], discharge=[-1], level=[1]) == [("negative", "tank", 0, 1)]
    assert broken(plant, [5], discharge=[1], level=[-1]) == [("negative", "tank", 0, 1)]


def test_dump_limit():
    assert broken(plant_of({}, dump_max_mw=2), [5, 5], dumped=[2, 3]) == [("dump_max", "", 1, 1)]


def test_reserve_counts_the_available_capacity_that_is_on():
    plant = plant_of({"availability": 0.8}, {"standby": WARM}, reserve_share=0.5)
    assert broken(plant, [6, 6], [0, "s"]) == [("reserve", "", 1, 1)]


def test_reserve_of_zero_still_asks_for_the_load():
    assert broken(plant_of({}, reserve_share=0), [10], unserved=[2]) == [("reserve", "", 0, 2)]


def test_overlapping_limits_count_must_run_heat():
    limits = [
        {"name": "x", "units": ["a", "b"], "max_mw": 12},
        {"name": "y", "units": ["b", "c"], "max_mw": 5},
    ]
    plant = plant_of({"must_run": True}, {}, {}, limits=limits)
    assert broken(plant, [10, 10], [3, 2], [2, 5]) == [("limit", "x", 0, 1), ("limit", "y", 1, 2)]


def test_output_lies_between_minimum_load_and_available_capacity():
    plant = plant_of({"min_load": 0.4, "availability": 0.8})
    assert broken(plant, [3, 4, 8, 8.5]) == [("min_load", "a", 0, 1), ("capacity", "a", 3, 0.5)]


def test_a_unit_that_is_off_gives_nothing():
    problem, schedule = case(plant_of({}), ["-"], heat=[2])
    schedule.output_mw[0, 0] = 2
    assert [(v.rule, v.amount) for v in find_violations(problem, schedule)] == [("output_while_off", 2)]


@pytest.mark.parametrize(("min_load", "share", "mw"), [(0, 0, 0), (0.5, 0.4, 4)])
def test_a_unit_cannot_be_on_in_an_outage(min_load, share, mw):
    assert broken(plant_of({"min_load": min_load, "availability": share}), [mw]) == [("outage", "a", 0, mw)]


def test_must_run_is_on_at_its_available_capacity():
    assert broken(plant_of({"must_run": True}), [10, 9, "-"]) == [
        ("must_run", "a", 1, 1),
        ("must_run", "a", 2, 10),
    ]


def test_must_run_is_free_of_minimum_load_times_and_ramps():
    keys = {"min_load": 0.5, "min_up_h": 5, "min_down_h": 5, "ramp_up_mw_h": 1, "ramp_down_mw_h": 1}
    plant = plant_of({"must_run": True, "availability": "share", **keys})
    assert broken(plant, [10, "-", 2, 10], columns={"share": [1, 0, 0.2, 1]}) == []


def test_minimum_up_time_is_rounded_up_and_may_be_open_at_the_end():
    assert broken(plant_of({"min_up_h": 2.1}), [5, "-", 5, 5, 5, "-", 5]) == [("min_up", "a", 1, 2)]


def test_minimum_up_time_counts_from_the_initial_state():
    plant = plant_of({"min_up_h": 3, "initial": {"state": "on", "hours": 1}})
    assert broken(plant, ["-"]) == [("min_up", "a", 0, 2)]
    assert broken(plant, [0, 0, "-"]) == []


def test_an_outage_ends_a_run_only_in_its_own_hour():
    plant, columns = plant_of({"min_up_h": 4, "availability": "share"}), {"share": [1, 1, 0]}
    assert broken(plant, [5, 5, "-"], columns=columns) == []
    assert broken(plant, [5, "-", "-"], columns=columns) == [("min_up", "a", 1, 3)]


def test_minimum_down_time_counts_from_the_initial_state():
    plant = plant_of({"min_down_h": 3, "initial": {"hours": 2}})
    assert broken(plant, [5, "-", "-", "-", 5, "-"]) == [("min_down", "a", 0, 1)]


def test_standby_has_its_own_down_time_until_it_lapses():
    plant = plant_of({"min_down_h": 4, "standby": WARM})
    assert broken(plant, [5, "s", "s", 5, "s", 5]) == [("min_down", "a", 5, 1)]
    assert broken(plant, [5, "s", "s", "-", 5]) == [("min_down", "a", 4, 1)]
    assert broken(plant, [5, "s", "s", "-", "-", 5]) == []


def test_standby_is_entered_only_from_on_and_only_where_there_is_one():
    assert broken(plant_of({"standby": WARM}), [5, "-", "s", "s"]) == [("standby", "a", 2, 1)]
    assert broken(plant_of({}), [5, "s"]) == [("standby", "a", 1, 1)]


def test_ramps_bind_between_on_hours_but_not_on_a_stop():
    plant = plant_of({"ramp_up_mw_h": 2, "ramp_down_mw_h": 3, "initial": {"state": "on", "mw": 4}})
    assert broken(plant, [7, 9, 5, "-"]) == [("ramp_up", "a", 0, 1), ("ramp_down", "a", 2, 1)]


@pytest.mark.parametrize(("min_load", "excess"), [(0.1, 3), (0.4, 1)])
def test_a_start_hour_gives_the_larger_of_minimum_load_and_ramp(min_load, excess):
    assert broken(plant_of({"min_load": min_load, "ramp_up_mw_h": 2}), [5]) == [("start_ramp", "a", 0, excess)]


def test_a_fall_in_capacity_widens_the_ramp_down():
    plant = plant_of({"ramp_down_mw_h": 1, "availability": "share", "initial": {"state": "on", "mw": 9}})
    # First hour: 1 + (9 - 8). Second: 1 + (8 - 5).
    assert broken(plant, [7, 3], columns={"share": [0.8, 0.5]}) == []
    assert broken(plant, [6.5, 2], columns={"share": [0.8, 0.5]}) == [
        ("ramp_down", "a", 0, 0.5),
        ("ramp_down", "a", 1, 0.5),
    ]


def test_tank_rates_and_capacity():
    found = broken(plant_of({}, storages=[TANK]), [9, 9, 0], charge=[7, 5, 0], discharge=[0, 0, 8], level=[7, 12, 4])
    assert found == [("charge", "tank", 0, 1), ("level", "tank", 1, 2), ("discharge", "tank", 2, 3)]


def test_tank_level_follows_losses_and_efficiency():
    tank = {**TANK, "loss_per_h": 0.1, "discharge_efficiency": 0.8, "initial_mwh": 10, "final_mwh": 0}
    plant = plant_of({}, storages=[tank])
    assert broken(plant, [5, 5], discharge=[4, 0], charge=[0, 1], level=[4, 4.6]) == []
    assert broken(plant, [5], discharge=[4], level=[5]) == [("level_balance", "tank", 0, 1)]


def test_tank_ends_at_its_initial_level_by_default():
    plant = plant_of({}, storages=[{**TANK, "initial_mwh": 5}])
    assert broken(plant, [5, 5], discharge=[4, 0], charge=[0, 1], level=[1, 2]) == [("final_level", "tank", 1, 3)]


def test_tank_does_not_charge_and_discharge_at_once():
    found = broken(plant_of({}, storages=[TANK]), [5], charge=[3], discharge=[2], level=[1])
    assert found == [("charge_and_discharge", "tank", 0, 2)]


@pytest.mark.parametrize("value", [math.nan, math.inf])
@pytest.mark.parametrize("field", ["output_mw", "charge_mw", "discharge_mw", "level_mwh", "unserved_mw", "dumped_mw"])
def test_nan_never_passes(field, value):
    problem, schedule = case(plant_of({}, storages=[TANK]), [5, 5])
    getattr(schedule, field)[..., 1] = value
    assert [(v.rule, v.step) for v in find_violations(problem, schedule)] == [("not_a_number", 1)]


def test_rounding_passes_on_many_units_and_a_hundredth_of_a_mw_does_not():
    plant = plant_of(*({"name": f"u{index}"} for index in range(100)))
    outputs = [[1.0]] * 100  # each rounded from 1.000049
    assert broken(plant, *outputs, heat=[100.0049]) == []
    assert broken(plant, *outputs, heat=[100.01]) == [("balance", "", 0, 0.01)]
    assert broken(plant_of({}), [10.001]) == [("capacity", "a", 0, 0.001)]


def test_a_violation_reads_as_a_line_with_unit_local_hour_and_amount():
    plant = plant_of({"name": "oil {1}", "min_load": 0.4}, timezone="Europe/Oslo")
    [violation] = find_violations(*case(plant, [2.5]))
    assert str(violation) == (
        "2016-01-04 01:00+01:00: unit 'oil {1}' gives 2.5 MW, 1.5 MW below its minimum load of 4 MW [min_load]"
    )
