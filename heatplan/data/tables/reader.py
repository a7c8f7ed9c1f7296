"""Reads a table over time into even steps in UTC, and tells what it understood. What is ambiguous is refused."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from heatplan.data.resolution import MINUTE, RESOLUTIONS, a_step, finer_hint, step_name
from heatplan.data.tables.body import Body, body_of
from heatplan.data.tables.cells import Sheet, sheets_of
from heatplan.data.tables.finer import to_finer_steps
from heatplan.data.tables.hours import Steps, filled, in_order, to_hours
from heatplan.data.tables.instants import UNKNOWN, Flags, to_instants
from heatplan.data.tables.layout import Layout, find_layout, is_zone_column
from heatplan.data.tables.numbers import Floats, read_numbers
from heatplan.data.tables.options import ReadOptions, clock_named
from heatplan.data.tables.origin import Origin
from heatplan.data.tables.publishers import stated_zone, zone_in
from heatplan.data.tables.stamps import NO_OFFSET, Ints, StampError, Stamps, parse_stamps
from heatplan.data.tables.units import POWER_UNITS, bare, folded, is_fahrenheit, is_kelvin, power_unit, title_unit
from heatplan.data.times import HOUR, hours_text
from heatplan.errors import InputError

_MOST_NAMES = 6


@dataclass
class Reading:
    """A file's columns under their own names, each at the step that was asked for and in its own unit."""

    frame: pd.DataFrame
    format: str
    publisher: str
    clock: str  # in words
    step: timedelta
    step_s: int  # of the file's own rows
    held: dict[str, Flags]  # for each column with such steps: where its value is that of a longer row
    rows_per_hour: dict[str, Ints]
    duplicates: list[int]  # lines
    title: str
    details: list[str]  # of the form, which change no value
    notes: list[str] = field(default_factory=list)  # of what was done to the values

    @property
    def source(self) -> str:
        return self.frame.attrs["source"]

    def in_mw(self, name: str, unit: str | None) -> Floats:
        """A column as mean power. Its unit is `unit`, or the header's, or the title's."""
        unit = unit.lower() if unit else power_unit(name) or title_unit(self.title, name)
        if unit is None:
            raise InputError(f"{self.source}: {name!r} states no unit; give one with --unit, such as MW, kW, MWh or GJ")
        factor, is_energy = POWER_UNITS[unit]
        if is_energy and self.step_s > 3600:
            raise InputError(
                f"{self.source}: {name!r} is energy over {self.step_s // 3600} hours, which tells no hour's load; "
                "if it is mean power, give --unit MW"
            )
        if unit != "mw":
            self.notes.append(f"{name!r} was converted to MW")
        return self.frame[name].to_numpy() * factor * (self.rows_per_hour[name] if is_energy else 1)

    def in_celsius(self, name: str) -> Floats:
        values = self.frame[name].to_numpy()
        if not (is_fahrenheit(name) or is_kelvin(name)):
            return values
        self.notes.append(f"{name!r} was converted to °C")
        return values - 273.15 if is_kelvin(name) else (values - 32) / 1.8

    def fill_gaps(self, frame: pd.DataFrame, most_h: int, spared: Sequence[str] = ()) -> pd.DataFrame:
        if not most_h:
            if self.step_s > 3600:
                hours = self.step_s // 3600
                self.notes.append(
                    f"it has a row every {hours} hours; --fill-gaps {hours - 1} interpolates between them"
                )
            return frame
        frame = frame.asfreq(self.step)
        for name in frame.select_dtypes("number").columns.difference(list(spared), sort=False):
            frame[name], bridged = filled(frame[name].to_numpy(), most_h * (HOUR // self.step))
            if bridged.any():
                where = hours_text(frame.index, bridged, "UTC", most=10, noun=step_name(self.step))
                self.notes.append(f"{name} was interpolated in {where}")
        return frame


def read_table(path: str | Path, options: ReadOptions, text_suffix: str | None = None) -> Reading:
    """Cells are numbers or NaN, but text in the columns whose names end in `text_suffix`."""
    sheet, layout = _choose_sheet(path, options)
    body = body_of(sheet, layout, path)
    try:
        return _read(sheet, layout, body, str(path), options, text_suffix)
    except StampError as error:
        raise InputError(
            f"{path}, line {body.lines[error.row]}: time {body.stamps[error.row].strip()[:60]!r} {error}"
        ) from None


def _choose_sheet(path: str | Path, options: ReadOptions) -> tuple[Sheet, Layout]:
    sheets = list(sheets_of(path, options))
    found = [(sheet, layout) for sheet in sheets if (layout := find_layout(sheet.head))]
    if len(found) > 1 and found[0][0].is_workbook:
        raise InputError(f"{path}: has tables on the sheets {', '.join(s.name for s, _ in found)}; choose with --sheet")
    if found:
        return max(found, key=lambda pair: (pair[1].fits, len(pair[1].header)))
    rows = [row for sheet in sheets[:1] for row in sheet.head if any(row)]
    if len(rows) == 1:
        raise InputError(f"{path}: has no rows of data")
    seen = f"; its second row begins {rows[1][0][:40]!r}" if rows else ""
    raise InputError(
        f"{path}: found no header with rows of times and values below it{seen}. "
        "It needs a row of column names, and times such as 2016-12-01 06:00"
    )


def _read(
    sheet: Sheet, layout: Layout, body: Body, path: str, options: ReadOptions, text_suffix: str | None
) -> Reading:
    publisher = layout.publisher
    words = {name: cells for name, cells in body.columns.items() if text_suffix and folded(name).endswith(text_suffix)}
    keys = [cells for name, cells in body.columns.items() if re.search(publisher.split_by, bare(name))]
    cells = {
        name: column
        for name, column in body.columns.items()
        if name not in words and not re.search(f"{publisher.ignored}|{publisher.split_by}", bare(name))
    }
    numbers, ambiguous, marks = read_numbers(
        cells, options.decimal, publisher.decimal, sheet.separator, sheet.is_workbook
    )
    values = np.reshape(list(numbers.values()), (-1, len(body.lines))).T
    for mark in publisher.missing:
        values[values == mark] = np.nan
    empty = (np.isfinite(values).sum(axis=1) == 0) & (not words)
    series_of, labels = _series_in(keys, len(empty))

    stamps = parse_stamps(body.stamps, options.date_order or publisher.date_order)
    own_zone = stated_zone(layout.time_headers, layout.titles) or _zone_in_rows(body) or publisher.zone
    zone = own_zone or options.timezone
    instants = to_instants(stamps, zone, options.stamps or ("end" if layout.marks_ends else None), empty, series_of)
    rows = np.flatnonzero(instants.seconds != UNKNOWN)
    if not len(rows):
        raise StampError(0, f"is skipped or repeated by a clock change in {zone}; add its offset from UTC")
    names = list(numbers)
    if len(labels) > 1:
        values = np.hstack([np.where((series_of == k)[:, None], values, np.nan) for k in range(len(labels))])
        names = [f"{label} {name}" for label in labels for name in numbers]
    seconds, values, rows, repeated = in_order(
        instants.seconds[rows],
        values if len(rows) == len(values) else values[rows],
        rows,
        body.lines,
        options.duplicates,
    )
    step, phase_s = options.resolution * MINUTE, _phase_s(stamps.offset, zone)
    if text_suffix:
        _check_schedule_rows(seconds, rows, repeated, step, bool(words))
    if step == HOUR:
        steps = to_hours(seconds, values, rows, phase_s)
    else:
        steps = to_finer_steps(seconds, values, rows, phase_s, step.seconds, hold=not text_suffix)
    on_local_clock = stamps.offset[0] == NO_OFFSET and zone != "UTC"
    if on_local_clock and (off_s := int(steps.seconds[0] - phase_s) % step.seconds):
        raise StampError(
            int(steps.rows[0]), f"is not the start of {a_step(step)}{finer_hint(timedelta(seconds=off_s))}"
        )

    index = pd.DatetimeIndex(steps.seconds.astype("datetime64[s]").astype("datetime64[ns]"), tz="UTC", name="time")
    columns = dict(zip(names, steps.values.T, strict=True))
    frame = pd.DataFrame(
        columns | {name: [cells[row].strip() for row in steps.rows] for name, cells in words.items()}, index
    )
    texts = {name: _texts(cells[name], steps.rows, columns[name]) for name in cells if name in columns}
    texts = {name: found for name, found in texts.items() if found}
    unreadable = {
        name: f"{path}, line {body.lines[row]}: {name} is {cells[name][row].strip()!r}, where the mark may be a "
        "decimal or a thousands separator; give --decimal point or comma"
        for name, row in ambiguous.items()
    }
    lines = np.arange(body.lines[0], body.lines[-1] + 1) if isinstance(body.lines, range) else np.array(body.lines)
    origin = Origin(
        seconds=steps.seconds.tolist(), lines=lines[steps.rows].tolist(), texts=texts, unreadable=unreadable
    )
    frame.attrs.update(source=path, origin=origin, resolution=options.resolution, row_minutes=steps.step_s / 60)
    held = {} if steps.held is None else {name: at for name, at in zip(names, steps.held.T, strict=True) if at.any()}

    why = "as the file or its publisher states" if own_zone else "as given"
    duplicates = lines[repeated].tolist() if len(labels) == 1 else []
    details = [
        *(f"decimal {mark}" for mark in sorted(marks)),
        *[{"dmy": "day first", "mdy": "month first", "ymd": "year first"}.get(stamps.order or "", "")]
        * bool(stamps.order),
        *["intervals"] * stamps.intervals,
        *["newest row first"] * instants.newest_first,
        *[f"{len(layout.titles)} rows above the header"] * bool(layout.titles),
        *[f"footer from line {body.footers[:1] and body.footers[0]}"] * bool(body.footers),
    ]
    return Reading(
        frame=frame,
        format=sheet.format,
        publisher=publisher.name,
        clock="offsets in the stamps" if (stamps.offset != NO_OFFSET).all() else f"{zone}, {why}",
        step=step,
        step_s=steps.step_s,
        held=held,
        rows_per_hour=dict(zip(names, steps.rows_per_hour.T, strict=True)),
        duplicates=duplicates,
        title=" ".join(cell for row in layout.titles[:1] for cell in row),
        details=details,
        notes=[
            *_unknown_zone(layout, stamps, own_zone, zone),
            *instants.notes,
            *_notes(sheet, steps, list(held), duplicates, options),
        ],
    )


def _check_schedule_rows(seconds: Ints, rows: Ints, repeated: Ints, step: timedelta, has_states: bool) -> None:
    """States cannot be averaged, and neither levels nor ramps survive being held."""
    if has_states and len(repeated):
        raise StampError(int(repeated[0]), f"is a duplicate; a schedule has one row for each {step_name(step)}")
    if len(seconds) < 2:
        return
    lengths_s = np.diff(seconds)
    minutes = int(lengths_s.min()) / 60
    hint = f"; give --resolution {minutes:g}" if minutes in RESOLUTIONS else ""
    if (has_states and minutes < step / MINUTE) or (hint and minutes > step / MINUTE):
        raise StampError(
            int(rows[lengths_s.argmin() + 1]),
            f"is {minutes:g} minutes after the row before, but a schedule has one row for each {step_name(step)}{hint}",
        )


def _unknown_zone(layout: Layout, stamps: Stamps, own_zone: str | None, zone: str | None) -> list[str]:
    """Abbreviations such as CST name several zones."""
    named = re.search(r"[(\[]([A-Z]{2,4}T)[)\]]", layout.time_headers)
    if named is None or own_zone or (stamps.offset != NO_OFFSET).all():
        return []
    return [f"its header says {named[1]}, which is no known zone, so times were read in {zone}; else give --timezone"]


def _zone_in_rows(body: Body) -> str | None:
    names = next((set(cells) - {""} for name, cells in body.columns.items() if is_zone_column(name)), set())
    zones = {zone_in(name) for name in names}
    if len(zones) > 1 or None in zones:
        raise StampError(0, "has an unknown zone, or not that of all rows; drop that column and give --timezone")
    return zones.pop() if zones else None


def _texts(cells: Sequence[str], rows: Ints, values: Floats) -> list[str]:
    """For each step, its cell's text if that is no number. Empty where all are numbers."""
    gaps = np.flatnonzero(np.isnan(values)).tolist()
    texts = [""] * len(rows) if gaps else []
    for step in gaps:
        texts[step] = cells[rows[step]]
    return texts


def _series_in(keys: list[Sequence[str]], rows: int) -> tuple[Ints, list[str]]:
    """Each row's area or station, and their names."""
    keys = [cells for cells in keys if len(set(cells) - {""}) > 1]
    if not keys:
        return np.zeros(rows, np.int64), [""]
    codes, labels = pd.factorize(np.array([" ".join(cells).strip() for cells in zip(*keys, strict=True)], object))
    if len(labels) * rows > 50_000_000:
        raise StampError(0, f"begins a file of {len(labels)} areas or stations, which is too many; download fewer")
    return codes, list(labels)


def _phase_s(offset: Ints, zone: str | None) -> int:
    if offset[0] != NO_OFFSET:
        return int(-offset[0] % 3600)
    ahead = datetime(2020, 1, 1, tzinfo=UTC).astimezone(clock_named(zone or "UTC")).utcoffset()
    return int(-ahead.total_seconds() % 3600) if ahead else 0


def _notes(sheet: Sheet, steps: Steps, held: list[str], duplicates: list[int], options: ReadOptions) -> list[str]:
    notes, name = [], step_name(options.resolution * MINUTE)
    if sheet.guessed_encoding:
        notes.append("it is not UTF-8, and was read as Windows-1252; if letters look wrong, give --encoding")
    if steps.averaged:
        notes.append(f"its rows of {steps.step_s / 60:g} minutes were averaged to {name}s")
    if held:
        listed = ", ".join(map(repr, held[:_MOST_NAMES])) + " and others" * (len(held) > _MOST_NAMES)
        notes.append(f"values of {listed} that are for longer than a {name} were held through their interval")
    if steps.incomplete:
        notes.append(f"{steps.incomplete} {name}s lack some of their rows, and count as gaps")
    if duplicates:
        kept = f"the {options.duplicates} value was kept" if options.duplicates else "their values agree"
        notes.append(f"{len(duplicates)} rows repeat a time, the first on line {duplicates[0]}; {kept}")
    return notes
