"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

PlantFile = Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file (TOML).")]
SeriesFile = Annotated[Path, typer.Argument(metavar="SERIES", help="Hourly load, weather and prices (CSV).")]
StateFile = Annotated[
    Path | None,
    typer.Option("--state", metavar="FILE", help="The state.json of the run before, in place of `initial`."),
]
OutFolder = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder that receives the results.")]
