import pytest

from heatplan import InputError, load_plant

PLANT = """\
format = 1
unserved_cost = 1000

[carriers.oil]
price = 720
min_load = 0.2

[carriers.spare]
price = 1

[[units]]
name = "Økern"
carrier = "oil"
capacity_mw = 10
min_load = 0.5

[[units]]
name = "b"
capacity_mw = 20

[[limits]]
name = "east"
units = ["Økern", "b"]
max_mw = 25

[[storages]]
name = "tank"
capacity_mwh = 30
charge_mw = 5
discharge_mw = 6
"""


def load(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "plant.toml"
    path.write_bytes(text.encode(encoding))
    return load_plant(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_unit_takes_its_carriers_defaults_and_its_own_key_wins(tmp_path, encoding):
    unit = load(tmp_path, PLANT.replace("\n", "\r\n"), encoding).units[0]
    assert (unit.name, unit.price, unit.min_load) == ("Økern", 720, 0.5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "capacity_mw = 20",
            "capacty_mw = 20",
            "line 19: unit 'b', capacty_mw: unknown key; did you mean 'capa",
        ),
        ("capacity_mw = 20", "", "line 17: unit 'b', capacity_mw: is required"),
        ("capacity_mw = 20", "capacity_mw = nan", "line 19: unit 'b', capacity_mw: must be a finite number"),
        ("capacity_mw = 20", "capacity_mw = -2", "line 19: unit 'b', capacity_mw: must be above 0, not -2"),
        ("capacity_mw = 20", 'capacity_mw = "20"', "must be a number, not '20'"),
        ("capacity_mw = 20", "capacity_mw = 2,5", "line 19: not valid TOML: write decimals with a point"),
        ('name = "b"', "", "unit number 2, name: is required"),
        ('name = "b"', 'name = "Økern"', "line 18: unit 'Økern', name: duplicate name"),
        ('name = "b"', 'name = "b"\nname = "c"', "line 19: not valid TOML: the key is given twice"),
        ("min_load = 0.5", "min_load = 50", "line 15: unit 'Økern', min_load: is a share"),
        ("min_load = 0.5", "stop_cost = -1", "stop_cost: must be 0 or more, not -1"),
        ("min_load = 0.5", 'must_run = "yes"', "must_run: must be true or false"),
        ("min_load = 0.5", 'initial = { state = "hot" }', "initial.state: must be 'on', 'standby' or 'off'"),
        ("min_load = 0.5", 'initial = { state = "standby" }', "the unit has no standby table"),
        ("min_load = 0.5", "standby = { cost_per_mwh = 1 }", "standby.cost_per_mwh: unknown key; did you"),
        (
            'carrier = "oil"',
            'carrier = "oli"',
            "line 13: unit 'Økern', carrier: no carrier is named 'oli'; did",
        ),
        ("price = 720", "price = [1, 2]", "line 5: carriers.oil.price: needs 12 numbers"),
        ("price = 1", "prize = 1", "line 9: carriers.spare.prize: unknown key; did you mean 'price'?"),
        (
            "price = 720",
            'initial = { state = "on", mw = 11 }',
            "line 5: unit 'Økern', initial.mw (from carrier 'oil'): 11 is above the capacity",
        ),
        ("[carriers.spare]", "[carrier.spare]", "line 8: carrier: unknown key; did you mean 'carriers'?"),
        ('"Økern", "b"]', '"Okern", "b"]', "line 23: limit 'east', units: no unit is named 'Okern'; did you"),
        ("[[storages]]", "[storages]", "line 26: storages: must be a list of tables"),
        (
            "discharge_mw = 6",
            "discharge_mw = 6\ninitial_mwh = 31",
            "storage 'tank', initial_mwh: 31 is above",
        ),
        ("discharge_mw = 6", "discharge_mw = 6\ndump_cost = 1", "dump_cost: is a key of the whole plant"),
        ("format = 1", "format = 2\nnovelty = 1", "line 1: format: 2 is newer than this release"),
        ("format = 1", "format = true", "format: must be the number 1"),
        ("format = 1", "", "format: is required"),
        ("format = 1", 'format = 1\ntimezone = "Europe/Olso"', "line 2: timezone: unknown time zone"),
        ("unserved_cost = 1000", "", "unserved_cost: is required"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, old, new, message):
    with pytest.raises(InputError, match=r"plant\.toml") as refusal:
        load(tmp_path, PLANT.replace(old, new))
    assert message in str(refusal.value)


def test_the_line_is_found_inside_an_inline_list(tmp_path):
    units = '{ name = "a", capacity_mw = 1 },\n{ name = "b", capacity_mw = 0 },\n'
    with pytest.raises(InputError, match="line 5: unit 'b'"):
        load(tmp_path, f"format = 1\nunserved_cost = 1\nunits = [\n{units}]\n")


def test_files_that_cannot_be_read(tmp_path):
    assert load(tmp_path, PLANT, "cp1252") == load(tmp_path, PLANT)
    with pytest.raises(InputError, match="is not UTF-8"):
        load(tmp_path, "\x81", "latin-1")
    with pytest.raises(InputError, match="is empty"):
        load(tmp_path, "\n")
    with pytest.raises(InputError, match="no such file"):
        load_plant(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="cannot be read"):
        load_plant(tmp_path)


def test_a_share_without_its_zero_gets_the_remedy(tmp_path):
    (tmp_path / "plant.toml").write_text("format = 1\nreserve_share = .1\n")
    with pytest.raises(InputError, match="line 2: not valid TOML: write a 0 before the decimal point"):
        load_plant(tmp_path / "plant.toml")
