import pytest

from heatplan import NoScheduleError
from heatplan.scheduler.exact.solve import solve_exact
from tests.scheduler.exact.plants import small_problem

MUST_RUN = {"must_run": True}
OWING = {"min_load": 0.6, "min_up_h": 4, "initial": {"state": "on", "hours": 1}}
TANK = {"name": "tank", "capacity_mwh": 12, "charge_mw": 5, "discharge_mw": 5}
LIMIT = {"name": "east", "units": ["a"], "max_mw": 7}

CASES = {
    "must-run heat": (
        small_problem([10, 9, 4, 2], MUST_RUN, {}, dump_max_mw=1),
        ["02:00", "5 MW of heat has nowhere", "10 MW from 'a' (must-run)", "takes 4 MW", "coolers 1 MW"],
    ),
    "tank fills up": (
        small_problem([5] * 5, MUST_RUN, dump_max_mw=0, storages=[TANK]),
        ["02:00", "3 MW of heat has nowhere", "'tank' 2 MW (it is then full)"],
    ),
    "tank charges too slowly": (
        small_problem([10, 3], MUST_RUN, dump_max_mw=0, storages=[TANK]),
        ["01:00", "2 MW of heat has nowhere", "'tank' 5 MW (its charge_mw)"],
    ),
    "owed hours": (
        small_problem([8, 8, 2, 2], OWING, dump_max_mw=0),
        ["02:00", "4 MW of heat has nowhere", "6 MW from 'a' (minimum load, held on by the minimum up time)"],
    ),
    "ramp down": (
        small_problem(
            [9, 6],
            {**OWING, "ramp_down_mw_h": 1, "initial": {"state": "on", "hours": 1, "mw": 10}},
            dump_max_mw=0,
        ),
        ["01:00", "2 MW of heat has nowhere", "8 MW from 'a' (cannot ramp down faster"],
    ),
    "ramp up": (
        small_problem([9], {**OWING, "ramp_up_mw_h": 2, "initial": {"state": "on", "hours": 1, "mw": 1}}),
        ["00:00", "'a' must stay on", "initial 1 MW a ramp of 2 MW", "minimum load of 6 MW"],
    ),
    "started for the reserve": (
        small_problem([8, 1], {"min_load": 0.6, "min_up_h": 2}, dump_max_mw=0, reserve_share=0),
        ["01:00", "5 MW of heat has nowhere", "a start that the reserve needs"],
    ),
    "limit below must-run heat": (
        small_problem([20, 20], {**MUST_RUN, "availability": "x"}, {}, columns={"x": [0.5, 1]}, limits=[LIMIT]),
        ["01:00", "limit 'east' of 7 MW is exceeded by 3 MW", "10 MW from 'a' (must-run)"],
    ),
    "limit below owed heat": (
        small_problem([20], OWING, limits=[{**LIMIT, "max_mw": 5}], dump_max_mw=0, reserve_share=0),
        ["00:00", "limit 'east' of 5 MW is exceeded by 1 MW", "6 MW from 'a' (minimum load"],
    ),
    "reserve above the plant": (
        small_problem([5, 19], {}, {}, reserve_share=0.1),
        ["01:00", "reserve is 0.9 MW short", "needs 20.9 MW on, but at most 20 MW", "every unit"],
    ),
    "reserve with units out": (
        small_problem(
            [2, 12],
            {"availability": 0.5},
            {"availability": 0},
            {"min_down_h": 4, "initial": {"hours": 1}},
            reserve_share=0,
        ),
        ["01:00", "7 MW short", "Derated: 'a'", "Unavailable: 'b'", "minimum down time: 'c'"],
    ),
    "reserve against minimum loads": (
        small_problem([10], {"min_load": 0.8}, {"min_load": 0.9}, reserve_share=0.5, dump_max_mw=0),
        ["00:00", "reserve is 5 MW short", "no room for the minimum load"],
    ),
    "final level above the charge rate": (
        small_problem([1, 1], {}, storages=[{**TANK, "final_mwh": 12}]),
        ["01:00", "'tank' must hold 12 MWh", "full 5 MW brings it to only 10 MWh"],
    ),
    "final level above the units": (
        small_problem([1, 1], {"capacity_mw": 3}, storages=[{**TANK, "final_mwh": 9}]),
        ["01:00", "'tank' must hold 9 MWh", "units can bring it to only 6 MWh"],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_message_names_the_hour_the_rule_and_the_amount(case):
    problem, phrases = CASES[case]
    with pytest.raises(NoScheduleError) as caught:
        solve_exact(problem)
    assert [phrase for phrase in phrases if phrase not in str(caught.value)] == [], str(caught.value)
