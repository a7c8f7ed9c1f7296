"""heatplan schedule"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from heatplan.cli import options
from heatplan.cli.inputs import read_inputs
from heatplan.cli.options import OutFolder, PlantFile, SeriesFile, StateFile
from heatplan.cli.reading import reads_tables
from heatplan.cli.terminal import UNSERVED, finish, note, say, show_price, show_shortfall, warn, wrote
from heatplan.data.amounts import money
from heatplan.data.output import protect_inputs
from heatplan.data.tables.options import ReadOptions
from heatplan.data.times import parse_time
from heatplan.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from heatplan.problem.problem import Problem
    from heatplan.scheduler.result import Result


@reads_tables
def schedule(
    plant_file: PlantFile,
    series_file: SeriesFile,
    out: OutFolder,
    start: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="The first step, in the plant's time zone unless it has an offset. Default: the first row; "
            "with --model, the first midnight after the last measured load.",
        ),
    ] = None,
    hours: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Hours to plan. Default: one local day.")
    ] = None,
    model: Annotated[
        Path | None,
        typer.Option("--model", metavar="MODEL", help="Plan on this model's forecast of the load."),
    ] = None,
    force_on: options.ForceOn = None,
    force_off: options.ForceOff = None,
    solver: options.Solver = None,
    preset: Annotated[
        str,
        typer.Option(metavar="default|thesis", help="thesis: the plain algorithm of Hagalid (2018), as a baseline."),
    ] = "default",
    gap: options.Gap = 1e-4,
    check: Annotated[bool, typer.Option("--check", help="Prove the plan's gap with the MILP.")] = False,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop by then with the best schedule found.")
    ] = None,
    effort: options.Effort = 1.0,
    seed: options.Seed = 0,
    state_file: StateFile = None,
    jobs: options.Jobs = 1,
    no_report: options.NoReport = False,
    decimal_comma: options.DecimalComma = False,
    resolution: options.Resolution = 60,
    *,
    reading: ReadOptions,
) -> None:
    """Plan every unit and storage step by step, at the least cost."""
    from heatplan.data.series import column_of
    from heatplan.data.window import midnight_after_load, select_hours
    from heatplan.report.result_files import FILE_NAMES
    from heatplan.scheduler.solve import schedule as solve

    plant, series, state = read_inputs(plant_file, series_file, state_file, reading, for_forecast=model is not None)
    protect_inputs(out, FILE_NAMES, plant_file, series_file, model)
    if start is not None:
        first = parse_time(start, plant.timezone, "--start")
    else:
        first = series.index[0] if model is None else midnight_after_load(series, plant.timezone)
    window = select_hours(series, first, hours, plant.timezone)
    warnings: tuple[str, ...] = ()
    if model is not None:
        plant.check_forecastable()
        load = _forecast(model, series, window)
        window = window.assign(heat_mw=load["forecast_mw"].to_numpy())
        warnings = tuple(load.attrs.get("warnings", ()))
    elif "heat_mw" in plant.load_columns and column_of(window, "heat_mw").isna().all():
        raise InputError(f"{series_file}: heat_mw has no value in the hours to be planned; --model forecasts it")

    result = solve(
        plant,
        window,
        solver=solver,
        preset=preset,
        seed=seed,
        state=state,
        gap=gap,
        check=check,
        time_limit=time_limit,
        effort=effort,
        jobs=jobs,
        force_on=force_on or (),
        force_off=force_off or (),
        notify=note,
    )
    result = replace(result, warnings=(*warnings, *result.warnings))
    deliver(result, out, report=not no_report, decimal_comma=decimal_comma)


def deliver(result: "Result", out: Path, *, report: bool = True, decimal_comma: bool = False) -> None:
    """Writes the result and prints it. Ends with status 3 if heat is unserved."""
    from heatplan.report.result_files import save_result
    from heatplan.scheduler.result import plan_of

    written = save_result(result, out, report=report, decimal_comma=decimal_comma)
    plan = plan_of(result)
    show_price(plan)
    say(_proof(result, plan.problem.plant.currency))
    _explain(result, plan.problem)
    warn(result.warnings)
    is_short = show_shortfall(plan)
    wrote(written)
    finish(result.summary, written, UNSERVED * is_short)


def _explain(result: "Result", problem: "Problem") -> None:
    from heatplan.report.marginal import marginal_line

    currency = problem.plant.currency
    if result.forcing_cost is not None:
        say(f"The forced units cost {money(result.forcing_cost, currency)} more than the free plan")
    if (found := result.explanation) is None:
        return
    say(marginal_line(found.marginal, problem.grid, currency))
    if found.priority_list_cost is None:
        say("A plain priority list finds no schedule that keeps every rule")
    else:
        short_mwh = found.priority_list_unserved_mwh or 0
        short = f", which leaves {short_mwh:,.3f} MWh unserved" * (short_mwh > 5e-4)
        say(f"Saves {money(found.priority_list_cost - result.cost, currency)} over a plain priority list{short}")


def _proof(result: "Result", currency: str) -> str:
    solved = f"{result.solver}, {result.solve_seconds:.3f} s"
    if result.lower_bound is None or result.gap is None:
        hint = (
            "; --check proves it"
            if result.solver == "ga" and not any("exact solver" in line for line in result.warnings)
            else ""
        )
        return f"Gap: unknown{hint} ({solved})"
    if result.optimal:
        return f"Gap: 0 %, proven optimal ({solved})"
    bound = money(result.lower_bound, currency)
    return f"Gap: {100 * result.gap:.4f} %, no schedule costs less than {bound} ({solved})"


def _forecast(model: Path, series: "pd.DataFrame", window: "pd.DataFrame") -> "pd.DataFrame":
    from heatplan.data.resolution import step_of
    from heatplan.forecast.api import forecast_at
    from heatplan.forecast.model_file import load_model

    return forecast_at(load_model(model), series, window.index, step_of(window))
