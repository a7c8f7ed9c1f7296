import os
import signal
from pathlib import Path

import pandas as pd
import pytest

from heatplan import InputError, read_series
from heatplan.data.output import csv_text, write_file, write_outputs
from tests.by_hand import series_of

OLD = {"a": "old a", "b": "old b", "stale": "old", "notes": "mine"}
NEW = {"a": "new a", "fresh": b"new", "stale": None, "b": "new b"}
AFTER = {"a": "new a", "b": "new b", "fresh": "new", "notes": "mine"}


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.fixture
def folder(tmp_path):
    write_outputs(tmp_path / "deep" / "out", OLD)
    return tmp_path / "deep" / "out"


def before_replacing_b(monkeypatch, action):
    replace = Path.replace

    def watched(source, target):
        if target.name == "b":
            action()
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", watched)


def disk_full(*_):
    raise OSError(28, "No space left on device")


def test_replaces_and_removes_only_the_named_files(folder, tmp_path):
    write_outputs(folder, NEW)
    assert contents(folder) == AFTER
    (tmp_path / "plain").touch()
    assert (folder / "a").stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_a_full_disk_changes_nothing(folder, monkeypatch):
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(InputError, match="No space left"):
        write_outputs(folder, NEW)
    assert contents(folder) == OLD


@pytest.mark.parametrize("has_links", [True, False])
def test_a_failed_rename_is_rolled_back(folder, monkeypatch, has_links):
    if not has_links:
        monkeypatch.setattr(os, "link", disk_full)
    before_replacing_b(monkeypatch, disk_full)
    with pytest.raises(InputError):
        write_outputs(folder, NEW)
    assert contents(folder) == OLD


def test_ctrl_c_waits_for_the_last_rename(folder, monkeypatch):
    before_replacing_b(monkeypatch, lambda: signal.raise_signal(signal.SIGINT))
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            write_outputs(folder, NEW)
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert contents(folder) == AFTER


def test_a_file_and_a_folder_are_not_taken_for_each_other(folder):
    with pytest.raises(InputError, match="is a file, but a folder is needed"):
        write_outputs(folder / "a" / "out", NEW)
    with pytest.raises(InputError, match="is a folder"):
        write_file(folder, "text")
    assert contents(folder) == OLD


def test_csv_has_utc_times_six_decimals_and_no_formulas():
    frame = pd.DataFrame(
        {
            "time": pd.date_range("2016-01-04", periods=3, freq="h", tz="Europe/Oslo"),
            "=a,b": [-1 / 3, -1e-9, None],
            "note": ["@x", "-1+1", "on"],
        }
    )
    assert csv_text(frame).splitlines() == [
        'time,"\'=a,b",note',
        "2016-01-03T23:00:00Z,-0.333333,'@x",
        "2016-01-04T00:00:00Z,0.000000,'-1+1",
        "2016-01-04T01:00:00Z,,on",
    ]


def test_names_survive_a_round_trip(tmp_path):
    names = ["=a", "'=a", "''=a", "'t Hof", "+1", 'say "Økern", twice']
    write_file(tmp_path / "s.csv", csv_text(series_of([1], **{name: [2] for name in names})))
    assert list(read_series(tmp_path / "s.csv").columns) == ["heat_mw", *names]
