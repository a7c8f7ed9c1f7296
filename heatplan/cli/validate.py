"""heatplan validate"""

from pathlib import Path
from typing import Annotated

import typer

from heatplan.cli.inputs import read_inputs
from heatplan.cli.options import PlantFile, SeriesFile, StateFile
from heatplan.cli.reading import in_zone, reads_tables, with_notes_shown
from heatplan.cli.terminal import BROKEN, UNSERVED, counted, say, show_price, show_shortfall, warn
from heatplan.data.tables.options import ReadOptions


@reads_tables
def validate(
    plant_file: PlantFile,
    series_file: SeriesFile,
    schedule_file: Annotated[
        Path, typer.Argument(metavar="SCHEDULE", help="A schedule.csv, or one typed in its form.")
    ],
    state_file: StateFile = None,
    planned_load: Annotated[
        bool, typer.Option("--planned-load", help="Take the load from the schedule's own heat_mw.")
    ] = False,
    *,
    reading: ReadOptions,
) -> None:
    """Price a schedule and list every rule that it breaks."""
    from heatplan.data.schedule_file import read_schedule
    from heatplan.dispatch.verdict import validate as judge

    plant, series, state = read_inputs(plant_file, series_file, state_file, reading)
    table = with_notes_shown(read_schedule(schedule_file, in_zone(reading, plant.timezone)))
    verdict = judge(plant, series, table, state, planned_load=planned_load)
    show_price(verdict._problem, verdict._schedule, verdict._costs)
    warn(verdict.warnings)
    is_short = show_shortfall(verdict._problem, verdict._schedule.unserved_mw)
    if not verdict.valid:
        say(f"Not valid: {counted(len(verdict.violations), 'broken rule')}")
        for violation in verdict.violations:
            say(f"  {violation}")
        raise typer.Exit(BROKEN)
    say("Valid: the schedule keeps every rule")
    if is_short:
        raise typer.Exit(UNSERVED)
