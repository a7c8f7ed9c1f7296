import pandas as pd
import pytest

import heatplan
from heatplan.problem.table import to_table
from tests.by_hand import TANK, WARM, case, plant_of, series_of


def typed(**columns):
    columns = {name.replace("__", "."): values for name, values in columns.items()}
    hours = range(len(next(iter(columns.values()))))
    return pd.DataFrame({"time": [f"2016-01-04T{hour + 1:02}:00+01:00" for hour in hours], **columns})


def test_a_table_is_judged_over_its_own_hours_and_left_unchanged():
    # 5 MWh at 10, and an hour of standby at 2 for each of 10 MW.
    plant = plant_of({"price": 10, "standby": WARM})
    table = to_table(*case(plant, [5, "s"]))
    verdict = heatplan.validate(plant, series_of([None, 5, 0, 99], start="2016-01-03T23:00Z"), table)
    assert (verdict.valid, verdict.cost, verdict.warnings) == (True, 70, ())
    assert "time" in table.columns
    assert table.attrs == {}


def test_states_levels_and_zero_columns_may_be_left_out():
    # 8 MWh at 10, and a start at 7.
    plant = plant_of({"price": 10, "min_load": 0.2, "start_cost": 7}, {}, storages=[TANK])
    table = typed(a__mw=[8, 0], b__state=[" OFF", "Off"], tank__charge_mw=[3, 0], tank__discharge_mw=[0, 3])
    verdict = heatplan.validate(plant, series_of([5, 3]), table)
    assert (verdict.valid, verdict.cost) == (True, 87)


@pytest.mark.parametrize(("flow", "rules"), [(0.6667, []), (0.667, ["level"])])
def test_rounded_flows_do_not_overfill_a_derived_level(flow, rules):
    table = typed(a__mw=[flow] * 15, tank__charge_mw=[flow] * 15)  # 15 x 2/3 = 10 MWh
    verdict = heatplan.validate(plant_of({}, storages=[{**TANK, "final_mwh": 10}]), series_of([0] * 15), table)
    assert [violation.rule for violation in verdict.violations] == rules


def test_rounded_flows_reach_a_derived_final_level():
    table = typed(a__mw=[0.3333] * 15, tank__charge_mw=[0.3333] * 15)  # 15 x 1/3 = 5 MWh
    assert heatplan.validate(plant_of({}, storages=[{**TANK, "final_mwh": 5}]), series_of([0] * 15), table).valid


@pytest.mark.parametrize(
    ("unit", "table", "message"),
    [
        ({"standby": WARM}, typed(a__mw=[5, 0]), "'a.state' is missing.*off or in standby"),
        ({"start_cost": 5}, typed(a__mw=[5, 0]), "'a.state' is missing.*off or on at 0 MW"),
        ({}, typed(a__state=["on", "off"]), "'a.mw' is missing"),
        ({}, typed(heat_mw=[5, 0]), "'a.mw' is missing"),
        ({}, typed(aa__mw=[5, 0]), "'aa.mw' belongs to nothing in the plant; did you mean 'a.mw'"),
        ({}, typed(a__mw=[5, None]), "the schedule: a.mw at 2016-01-04T01:00:00Z has no value"),
        ({}, typed(a__mw=[5, 0], a__state=["on", "of"]), "is 'of'; write on, standby or off"),
        ({}, typed(a__mw=[5, 0, 0]), "3 hours are needed"),
        ({}, typed(a__mw=[5, 0]).assign(time=["2016-01-04", "x"]), "not an ISO 8601 time with Z"),
    ],
)
def test_refusals(unit, table, message):
    with pytest.raises(heatplan.InputError, match=message):
        heatplan.validate(plant_of(unit), series_of([5, 0]), table)


def test_planned_load_replaces_the_measured_one():
    plant, series, table = (
        plant_of({"price": "spot"}),
        series_of([4], spot=[3]),
        typed(heat_mw=[5], a__mw=[5]),
    )
    measured = heatplan.validate(plant, series, table)
    assert [violation.rule for violation in measured.violations] == ["balance"]
    assert "--planned-load" in measured.warnings[0]
    planned = heatplan.validate(plant, series[["spot"]], table, planned_load=True)
    assert (planned.valid, planned.cost) == (True, 15)


def test_a_load_that_is_not_there_points_to_the_other_one():
    with pytest.raises(heatplan.InputError, match=r"has no value.*; --planned-load takes the load from the schedule"):
        heatplan.validate(plant_of({}), series_of([None]), typed(heat_mw=[5], a__mw=[5]))
    with pytest.raises(heatplan.InputError, match="'heat_mw' is missing, and --planned-load needs it"):
        heatplan.validate(plant_of({}), series_of([5]), typed(a__mw=[5]), planned_load=True)


def test_a_plan_checked_without_its_options_gets_hints():
    plant, series = plant_of({"price": 9}, storages=[TANK | {"initial_mwh": 8}]), series_of([5] * 4)
    table = heatplan.schedule(plant, series, hours=1, lookahead=3, levels={"tank": 1}).table
    hints = " ".join(heatplan.validate(plant, series, table).warnings)
    assert "--previous, --state or --level" in hints
    assert "--open-end" in hints
