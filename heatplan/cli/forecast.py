"""`heatplan train` and `heatplan forecast`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from heatplan.cli.options import SeriesFile
from heatplan.cli.terminal import counted, say, warn
from heatplan.data.times import HOUR, local_text, parse_time, zone_named
from heatplan.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from heatplan.forecast.model import Model


def train(
    series_file: SeriesFile,
    timezone: Annotated[str, typer.Option(metavar="TZ", help="The network's time zone, such as Europe/Oslo.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The model file to write (JSON).")],
    model: Annotated[str, typer.Option(metavar="auto|mlr", help="The kind of model.")] = "auto",
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Use only the hours before this.")] = None,
    country: Annotated[
        str | None, typer.Option(metavar="CC", help="Add this country's public holidays, such as NO.")
    ] = None,
) -> None:
    """Fit a load model on measured load and temperature."""
    from heatplan.data.series import read_series
    from heatplan.forecast import training
    from heatplan.forecast.model_file import save_model

    zone_named(timezone)
    end = None if until is None else parse_time(until, timezone, "--until")
    _check_target(out, series_file)
    trained = training.train(read_series(series_file), timezone=timezone, model=model, until=end, country=country)
    save_model(trained, out)
    show_model(trained)
    say(f"Wrote {out}")


def forecast(
    model_file: Annotated[Path, typer.Argument(metavar="MODEL", help="A model file from `heatplan train`.")],
    series_file: SeriesFile,
    out: Annotated[Path, typer.Option(metavar="CSV", help="The forecast file to write.")],
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="The first hour. Default: the midnight after the last measured load."),
    ] = None,
    hours: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="How many hours. Default: one local day.")
    ] = None,
) -> None:
    """Forecast the load from the weather forecast and the loads before the start."""
    from heatplan.data.output import csv_text, write_file
    from heatplan.data.series import read_series
    from heatplan.forecast.api import forecast_load
    from heatplan.forecast.model_file import load_model

    _check_target(out, model_file, series_file)
    model = load_model(model_file)
    first = None if start is None else parse_time(start, model.timezone, "--start")
    load = forecast_load(model, read_series(series_file), first, hours)
    write_file(out, csv_text(load))
    show_forecast(load, model.timezone)
    warn(load.attrs["warnings"])
    say(f"Wrote {out}")


def show_model(model: "Model") -> None:
    first, last = (parse_time(time, "UTC", "model") for time in (model.training.first, model.training.last))
    span = f"{local_text(first, model.timezone)} to {local_text(last + HOUR, model.timezone)}"
    say(f"Trained {model.kind} on {counted(model.training.hours, 'hour')}, {span}")
    if signature := model.parameters.signature:
        say(
            f"Energy signature: {signature.base_mw:.1f} MW of base load, "
            f"and {-signature.slope_mw_c:.2f} MW for each degree below {signature.threshold_c:.1f} °C"
        )
    warn(model.warnings)


def show_forecast(load: "pd.DataFrame", timezone: str) -> None:
    mw = load["forecast_mw"]
    say(
        f"Forecast: {mw.sum():,.1f} MWh in {counted(len(mw), 'hour')} "
        f"from {local_text(mw.index[0], timezone)}, between {mw.min():,.1f} and {mw.max():,.1f} MW"
    )


def _check_target(out: Path, *inputs: Path) -> None:
    from heatplan.data.output import check_writable

    check_writable(out.parent, out.name)
    if out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"--out: {out} is also an input, and would be lost; choose another name")
