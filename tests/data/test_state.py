import pytest

from heatplan import InputError, load_state
from tests.by_hand import TANK, plant_of

# Format 1, which every later release must open.
STATE = """{
"format": 1,
"time": "2016-01-04T23:00:00Z",
"units": {"boiler": {"state": "on", "hours": 3, "mw": 4.5}, "b": {"state": "off", "hours": null, "mw": 0}},
"storages": {"tank": {"level_mwh": 2.5}}
}"""


def load(tmp_path, text):
    path = tmp_path / "state.json"
    path.write_text(text)
    state = load_state(path)
    state.check_against(plant_of({"name": "boiler"}, {}, storages=[TANK]), path)
    return state


def test_reads_and_writes_format_1(tmp_path):
    state = load(tmp_path, STATE)
    assert state.units["boiler"].model_dump() == {"state": "on", "hours": 3, "mw": 4.5}
    assert (state.units["b"].hours, state.storages["tank"].level_mwh) == (None, 2.5)
    assert load(tmp_path, state.to_json()) == state
    assert load(tmp_path, STATE.replace(": 1,", ": 1.0,").replace(": 3,", ": 3.0,")) == state


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 2, "novelty": 1', "format: 2 is newer"),
        ('"format": 1,', "", "format: is required"),
        ('"boiler"', '"boilr"', "no unit named 'boilr'; did you mean 'boiler'"),
        ('"boiler"', '"b"', "b: is given twice"),
        ('"tank": {"level_mwh": 2.5}', "", "storages: no entry for 'tank'"),
        ("2.5", "11", "storages.tank.level_mwh: 11 is above the capacity"),
        ("2.5", "NaN", "storages.tank.level_mwh: must be a finite number"),
        ("4.5", "12", "units.boiler.mw: 12 is above the capacity"),
        ('"off"', '"standby"', "units.b.state: is standby, but the unit has no standby"),
        ('"hours": 3', '"hours": -2.5', "units.boiler.hours: must be 0 or more"),
        ("00Z", "00", "time: must be a time with Z"),
        ("2.5", "", "line 5: not a state file in JSON"),
        (STATE, '{"cost": 1}', "is not a state file"),
        (STATE, "[]", "is not a state file"),
    ],
)
def test_refusals(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"state\.json.*{message}"):
        load(tmp_path, STATE.replace(old, new))
