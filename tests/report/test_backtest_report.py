import json

import numpy as np
import pytest
from typer.testing import CliRunner

from heatplan.cli.main import app
from heatplan.data.output import csv_text
from heatplan.data.synthetic import synthetic_series


@pytest.mark.parametrize(("model", "width"), [("auto", 1200), ("naive", 375)])
def test_the_command_writes_a_report_that_shows_its_scores(open_page, tmp_path, model, width):
    series = synthetic_series("2024-02-01", 70 * 24)
    series.iloc[-30:-26, 0] = np.nan
    (tmp_path / "series.csv").write_text(csv_text(series))
    options = f"--model {model} --test-from 2024-03-25 --timezone Europe/Oslo --out".split()
    done = CliRunner().invoke(app, ["backtest", str(tmp_path / "series.csv"), *options, str(tmp_path)])
    assert done.exit_code == 0, done.output
    mape = f"{json.loads((tmp_path / 'summary.json').read_text())['mape']:.2f} %"
    assert f"{model}: MAPE {mape}" in done.output
    assert "Forecasting 2024-03-25 (day 1 of 18)" in done.output

    page = open_page((tmp_path / "report.html").read_bytes(), width)
    assert page.locator(".cards .value").first.inner_text() == mape
    assert page.locator(".chart .main-svg .scatterlayer").count() == 5
    assert page.evaluate("document.documentElement.scrollWidth") <= width
