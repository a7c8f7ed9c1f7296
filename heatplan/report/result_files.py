"""The files that a result is saved as."""

from pathlib import Path

from heatplan.data.output import csv_text, json_text, write_outputs
from heatplan.scheduler.result import Result

FILE_NAMES = ("schedule.csv", "summary.json", "state.json", "marginal.csv", "report.html")


def save_result(result: Result, out: str | Path, *, report: bool = True, decimal_comma: bool = False) -> list[Path]:
    """Write schedule.csv, summary.json, state.json, marginal.csv and report.html to `out`, and return their paths.

    All are replaced, or none. Without `report`, an earlier report.html is removed, as it shows another plan.
    """
    page = None
    if report:
        from heatplan.report.plan import render_plan

        page = render_plan(result)
    marginal = csv_text(result.explanation.marginal, decimal_comma) if result.explanation else None
    contents = (
        csv_text(result.table, decimal_comma),
        json_text(result.summary),
        result.state.to_json(),
        marginal,
        page,
    )
    return write_outputs(out, dict(zip(FILE_NAMES, contents, strict=True)))
