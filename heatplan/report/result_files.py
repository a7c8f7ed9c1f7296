"""The files that a result is saved as."""

import json
from pathlib import Path

from heatplan.data.output import csv_text, write_outputs
from heatplan.scheduler.result import Result

FILE_NAMES = ("schedule.csv", "summary.json", "state.json", "report.html")


def save_result(result: Result, out: str | Path, *, report: bool = True) -> list[Path]:
    """Write schedule.csv, summary.json, state.json and report.html to the folder `out`, and return their paths.

    All are replaced, or none. Without `report`, an earlier report.html is removed, as it shows another plan.
    """
    page = None
    if report:
        from heatplan.report.plan import render_plan

        page = render_plan(result)
    summary = json.dumps(result.summary, indent=2, ensure_ascii=False) + "\n"
    contents = (csv_text(result.table), summary, result.state.to_json(), page)
    files = dict(zip(FILE_NAMES, contents, strict=True))
    write_outputs(out, files)
    return [Path(out, name) for name, content in files.items() if content is not None]
