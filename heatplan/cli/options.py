"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

PlantFile = Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file (TOML).")]
SeriesFile = Annotated[Path, typer.Argument(metavar="SERIES", help="Load, weather and prices (CSV or xlsx).")]
StateFile = Annotated[
    Path | None,
    typer.Option("--state", metavar="FILE", help="The state.json of the run before, in place of `initial`."),
]
OutFolder = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder that receives the results.")]
Solver = Annotated[
    str | None,
    typer.Option(
        metavar="ga|milp", help="The genetic algorithm, or the exact solver. Default: ga, if it can plan the plant."
    ),
]
Gap = Annotated[float, typer.Option(metavar="G", help="The relative gap at which the MILP stops.")]
Effort = Annotated[float, typer.Option(metavar="X", help="How hard the genetic algorithm searches; 1 is the default.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The seed of the search.")]
Jobs = Annotated[int, typer.Option(metavar="N", help="The most cores to use.")]
Resolution = Annotated[
    int, typer.Option(metavar="MINUTES", help="The step: 15, 30 or 60. Finer rows are averaged, and longer ones held.")
]
Previous = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Start from where the plan in this folder stands at the start."),
]
Levels = Annotated[
    list[str] | None,
    typer.Option("--level", metavar="NAME=MWH", help="A storage's measured level at the start. Repeatable."),
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Leave out report.html.")]
IssueHour = Annotated[
    int,
    typer.Option(metavar="H", help="The local hour on the day before at which forecasts are issued; 24 is midnight."),
]
ForceOn = Annotated[
    list[str] | None,
    typer.Option(
        metavar="UNIT[@FROM/TO]", help="Have a unit on, throughout or in a period such as 06:00/10:00. Repeatable."
    ),
]
ForceOff = Annotated[
    list[str] | None,
    typer.Option(metavar="UNIT[@FROM/TO]", help="Keep a unit from running, as in an outage. Repeatable."),
]
DecimalComma = Annotated[
    bool, typer.Option("--decimal-comma", help="Write CSV with semicolons and decimal commas, for a spreadsheet.")
]
