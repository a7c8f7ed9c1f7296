import json

import pytest

import heatplan
from heatplan.data.schedule_file import read_schedule
from heatplan.data.tables.options import ReadOptions
from heatplan.report import page
from heatplan.report.plan import render_plan
from tests.report.test_plan import BOILER, plan


def test_saves_files_that_the_readers_take_back(tmp_path):
    result = plan([BOILER], [4, 6])
    written = heatplan.save_result(result, str(tmp_path / "out"))
    assert [path.name for path in written] == [
        "schedule.csv",
        "summary.json",
        "state.json",
        "marginal.csv",
        "report.html",
    ]
    assert read_schedule(written[0], ReadOptions())["boiler.mw"].tolist() == [4, 6]
    assert json.loads(written[1].read_text("utf-8"))["cost"] == pytest.approx(300)
    assert heatplan.load_state(written[2]).units["boiler"].hours == 2
    assert written[4].read_text("utf-8").startswith("<!doctype html>")


def test_an_earlier_report_does_not_outlive_its_plan(tmp_path):
    heatplan.save_result(plan([BOILER], [4]), tmp_path)
    written = heatplan.save_result(plan([BOILER], [5]), tmp_path, report=False)
    assert len(written) == 4
    assert set(tmp_path.iterdir()) == set(written)


def test_the_page_is_the_same_whatever_became_of_the_compiled_templates(tmp_path, monkeypatch):
    result = plan([BOILER], [4])
    monkeypatch.setattr(page, "_environment", page._environment.__wrapped__)
    monkeypatch.setattr(page, "COMPILED", tmp_path / "compiled")
    pages = {render_plan(result), render_plan(result)}
    first, second, *_ = (tmp_path / "compiled").iterdir()
    first.write_bytes(first.read_bytes()[:20])
    pages.add(render_plan(result))
    monkeypatch.setattr(page, "COMPILED", second / "cannot be made")
    pages.add(render_plan(result))
    assert len(pages) == 1
