"""What a column of a series is for: which of a file's columns can serve, and which values are plausible."""

import re

import numpy as np

from heatplan.data.arrays import Floats
from heatplan.data.tables.flags import is_flag
from heatplan.data.tables.prices import means_price, price_unit
from heatplan.data.tables.reading import Reading
from heatplan.data.tables.units import folded, means_load, means_temperature, named, power_unit
from heatplan.errors import InputError, suggestion

_OUTDOOR = r"out(door|side)|ambient|(?<![a-z])(ut[ea]|ude|out|amb)|au(ss|ß)en|ulko|air|luft|ilman"
_NOT_OUTDOOR = (
    r"dew|tau|kaste|dagg|dugg|soil|ground|apparent|percentile|indoor|room|inne|raum|water|outlet|tank|"
    r"supply|return|flow|feed|forward|fram|frem|retur|vorlauf|rücklauf|(?<![a-z])tur|meno|paluu|zasil|powrot"
)
# What a column's name must hold, and must not, to be meant by a name in the series.
_MEANINGS = {
    r"temp": (r"temp|lämpötila|^tt_(tu|10)|°[cf]|^(t|ute|t_?out)$", r"dew|tau|kaste|dagg|dugg|soil|ground|apparent"),
    r"wind": (r"wind|vind|tuul|^ff?(_10)?$", r"dir|richt|suun|retn|rikt|gust|puusk|kast"),
    r"spot|price": (r"price|pris|preis|hinta|spot|/[mk]wh", r"intraday"),
    r"heat|load": (r"heat|load|varme|värme|wärme|lämpö(?!til)|last|(?<![a-z/])([kmg]wh?|gj|gcal)\b", r"/[mk]wh|temp"),
}
OUTDOOR_C = (-70.0, 60.0)  # of any one value
USUAL_OUTDOOR_C = (-55, 45)  # of a column's median
MOST_STRAY_SHARE = 0.02
LARGEST_LOAD_MW = 50_000  # above Moscow's, the largest network
LEAST_PRICE = 3.0  # prices that all lie below it are more likely per kWh


def chosen_column(reading: Reading, column: str | None, target: str) -> str:
    frame, source = reading.frame, reading.source
    names = [name for name in frame if frame[name].notna().any() or name in frame.attrs["origin"]["unreadable"]]
    if not names:
        raise InputError(f"{source}: no column holds numbers")
    if column is not None:
        if exact := named(column, frame.columns):
            return exact
        words = folded(column).split()
        found = [name for name in names if set(words) <= set(folded(name).split())]
        found = found or [name for name in names if all(word in folded(name) for word in words)]
        if not found:
            hint = suggestion(column, names) or f"; its columns are {', '.join(map(repr, names))}"
            raise InputError(f"{source}: has no column {column!r}{hint}")
    elif exact := named(target, names):
        return exact
    else:
        found = _meant(names, target, source)
    if len(found) > 1:
        raise InputError(
            f"{source}: several columns could be meant; choose with --column: {', '.join(map(repr, found))}"
        )
    return found[0]


def _meant(names: list[str], target: str, source: str) -> list[str]:
    wanted, unwanted = next((pair for key, pair in _MEANINGS.items() if re.search(key, folded(target))), ("", "$^"))
    names = [name for name in names if not is_flag(name)] or names
    if means_temperature(target):
        possible = [name for name in names if not re.search(_NOT_OUTDOOR, folded(name)) and not power_unit(name)]
        if not possible:
            raise InputError(
                f"{source}: no column seems to be the outdoor temperature; choose with --column: "
                f"{', '.join(map(repr, names))}"
            )
        names = possible
    found = [name for name in names if re.search(wanted, folded(name)) and not re.search(unwanted, folded(name))]
    outdoors = [name for name in found if means_temperature(target) and re.search(_OUTDOOR, folded(name))]
    return outdoors or found or names


def plausible(values: Floats, reading: Reading, name: str, target: str) -> Floats:
    """Refuses values that cannot be what `target` says. A few impossible temperatures become gaps."""
    known = values[np.isfinite(values)]
    if not len(known):
        return values
    usual = float(np.median(known))
    where = f"{reading.source}: {name!r} runs from {known.min():g} to {known.max():g}"
    if means_temperature(target):
        stray = (values < OUTDOOR_C[0]) | (values > OUTDOOR_C[1])
        if stray.sum() > max(MOST_STRAY_SHARE * len(known), 1) or not USUAL_OUTDOOR_C[0] < usual < USUAL_OUTDOOR_C[1]:
            raise InputError(
                f"{where}, which is no outdoor temperature in °C; choose another with --column, give --scale 0.1 for "
                "tenths of a degree, or write [°F] or [K] in its header"
            )
        if stray.any():
            reading.notes.append(f"{stray.sum()} values are no possible outdoor temperature, and count as gaps")
        return np.where(stray, np.nan, values)
    if means_load(target) and not 0 <= usual <= LARGEST_LOAD_MW:
        remedy = "give --scale -1" if usual < 0 else "give its --unit, or --meter register for a running total"
        raise InputError(f"{where} MW, which is no network's load; {remedy}")
    if means_price(target) and not price_unit(name) and len(known) > 1 and 0 < np.abs(known).max() < LEAST_PRICE:
        reading.notes.append(
            "its prices are taken as per MWh, but are very low; if they are per kWh, give --scale 1000"
        )
    return values
