"""`heatplan import` and `heatplan inspect`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from heatplan.cli import options
from heatplan.cli.reading import reads_tables
from heatplan.cli.terminal import alert, counted, finish, say
from heatplan.data.output import protect_inputs
from heatplan.data.tables.options import ReadOptions
from heatplan.data.times import hours_text, utc_text
from heatplan.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from heatplan.data.tables.reader import Reading

AnyFile = Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, TSV or xlsx file, or a publisher's download.")]
Zone = Annotated[
    str | None, typer.Option(metavar="TZ", help="The zone of stamps without an offset, unless the file states one.")
]
# What loggers write for "no value".
MARKS = (-99, -99.9, -999, -999.9, -9999, 999.9, 9999, 99999, -32768, 32767, 65535)


@reads_tables
def import_(
    file: AnyFile,
    target: Annotated[str, typer.Option("--as", metavar="COLUMN", help="Its name in the series, such as spot.")],
    out: Annotated[Path, typer.Option(metavar="CSV", help="The series file to create or add to.")],
    column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The file's column, where several could be meant.")
    ] = None,
    timezone: Zone = None,
    decimal_comma: options.DecimalComma = False,
    *,
    reading: ReadOptions,
) -> None:
    """Add one column of a download or an export to a clean series file, and keep the rest."""
    from heatplan.data.importing import add_to_series, imported

    protect_inputs(out.parent, [out.name], file)
    hours, understood, name = imported(file, column, target, reading)
    series = add_to_series(out, hours, decimal_comma)
    say(f"Read {name!r} from {file} ({_kind(understood)}; times: {understood.clock})")
    for line in understood.notes:
        say(f"Note: {line}")
    say(f"{hours.name}: {_period(hours.index)}, from {hours.min():g} to {hours.max():g}")
    if (gaps := hours.asfreq("h").isna()).any():
        say(f"Note: it has no value in {hours_text(gaps.index, gaps.to_numpy(), 'UTC')}")
    say(f"Wrote {out}, with {', '.join(series.columns)} over {_period(series.index)}")
    finish({"column": hours.name, "read": name, **_span(hours.index), "notes": understood.notes}, [out])


@reads_tables
def inspect(file: AnyFile, timezone: Zone = None, *, reading: ReadOptions) -> None:
    """Show what is understood of a file: format, zone, period, columns, gaps, duplicates and suspect values."""
    from heatplan.data.tables.reader import read_table

    # What would stop a job is reported here, along with all else.
    problems = []
    for hint, way_round in (("--timezone", {"timezone": "UTC"}), ("--duplicates", {"duplicates": "first"}), ("", {})):
        try:
            understood = read_table(file, reading)
            break
        except InputError as error:
            if not hint:
                raise
            if hint in str(error) and getattr(reading, hint[2:]) is None:
                problems.append(str(error))
                reading = replace(reading, **way_round)  # type: ignore[arg-type]
    unknown_zone = timezone is None and reading.timezone is not None
    frame = understood.frame.asfreq("h")
    say(f"Format: {'; '.join([_kind(understood), *understood.details])}")
    say(f"Zone: {'unknown, so times are shown as written' if unknown_zone else understood.clock}")
    say(f"Period: {_period(frame.index)}, with a row every {understood.step_s / 60:g} minutes")
    repeats = understood.duplicates
    say(f"Duplicates: {f'{len(repeats)}, on lines ' + ', '.join(map(str, repeats[:10])) if repeats else 'none'}")
    for name in frame:
        _show_column(frame, name)
    for line in understood.notes:
        say(f"Note: {line}")
    for problem in problems:
        alert(f"To settle: {problem}")
    gaps = {name: int(frame[name].isna().sum()) for name in frame}
    found = {"format": _kind(understood), "zone": None if unknown_zone else understood.clock, **_span(frame.index)}
    finish(found | {"gaps": gaps, "duplicates": len(repeats), "notes": understood.notes, "to_settle": problems})


def _span(index: "pd.DatetimeIndex") -> dict[str, object]:
    return {"first": utc_text(index[0]), "last": utc_text(index[-1]), "hours": len(index)}


def _kind(reading: "Reading") -> str:
    return f"{reading.publisher}, {reading.format}" if reading.publisher else reading.format


def _period(index: "pd.DatetimeIndex") -> str:
    return f"{counted(len(index), 'hour')}, {utc_text(index[0])} to {utc_text(index[-1])}"


def _show_column(frame: "pd.DataFrame", name: str) -> None:
    import numpy as np

    from heatplan.data.tables.units import means_load, means_temperature
    from heatplan.forecast.cleaning import cleaned
    from heatplan.forecast.history import History

    origin, values = frame.attrs["origin"], frame[name].to_numpy()
    gaps = np.isnan(values)
    if gaps.all():
        say(f"Column {name!r}: {origin['unreadable'].get(name, 'no numbers')}")
        return
    say(f"Column {name!r}: {counted(int((~gaps).sum()), 'value')} from {np.nanmin(values):g} to {np.nanmax(values):g}")
    low, high = np.nanpercentile(values, [5, 95])
    marks = np.isin(values, MARKS)
    far = ~marks & (np.abs(values - (low + high) / 2) > 5 * (high - low)) & (high > low)
    suspect = {"a logger's mark for no value": marks, "far from the other values": far}
    plain, none = np.where(marks | far, np.nan, values), np.full(len(values), np.nan)
    if means_load(name):
        suspect["below zero"] = plain < 0
        suspect |= cleaned(History(frame.index, np.where(plain < 0, np.nan, plain), none))[1]
    elif means_temperature(name):
        suspect |= cleaned(History(frame.index, none, plain))[1]
    if gaps.any():
        say(f"  gaps in {hours_text(frame.index, gaps, 'UTC')}")
    if texts := sorted(
        {origin["texts"][name][row].strip() for row in _rows_of(frame, gaps) if name in origin["texts"]} - {""}
    ):
        say(f"  cells that are no numbers: {', '.join(repr(text[:30]) for text in texts[:5])}")
    for what, hours in suspect.items():
        if hours.any():
            say(f"  suspect: {what} in {hours_text(frame.index, hours, 'UTC')}")


def _rows_of(frame: "pd.DataFrame", hours: object) -> list[int]:
    """The file's rows among the flagged hours."""
    import numpy as np

    return np.flatnonzero(np.isin(frame.attrs["origin"]["seconds"], frame.index[hours].as_unit("s").asi8)).tolist()
