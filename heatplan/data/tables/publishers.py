"""What is known of each publisher's files beyond what they say themselves. Patterns are in lower case."""

import re
from dataclasses import dataclass
from itertools import pairwise

from heatplan.data.tables.units import folded

CENTRAL = "Europe/Brussels"  # CET and CEST


@dataclass(frozen=True)
class Publisher:
    name: str
    mark: str  # found in the titles and header, their cells joined by |
    zone: str | None = None  # unless the header names one
    date_order: str | None = None
    decimal: str | None = None  # only where the values leave it open
    missing: tuple[float, ...] = ()
    ignored: str = "$^"  # columns that hold no measurements
    split_by: str = "$^"  # columns that tell the areas or stations of one file apart
    ends: str = "$^"  # columns of means, whose stamps mark the end of their hour
    ragged: bool = False  # whether notes stand beside some rows


PUBLISHERS = (
    Publisher(
        "Nord Pool", r"elspot prices|data was last updated.*\|hours\||delivery start \(cet\)", CENTRAL, "dmy", "comma"
    ),
    Publisher("ENTSO-E", r"(^|\|)mtu \(|\|bzn\|", None, "dmy", "point", split_by="^(area|sequence)$"),
    Publisher("Energinet", r"\b(hour|time)(utc|dk)\|", "Europe/Copenhagen", split_by="^pricearea$"),
    Publisher(
        "SMARD",
        r"datum von\|datum bis|datum\|anfang\|ende|\[€/mwh\] (originalaufl|berechnete)",
        "Europe/Berlin",
        "dmy",
        "comma",
    ),
    Publisher("SMARD", r"\[€/mwh\] (original|calculated) resolutions", "Europe/Berlin", None, "point"),
    Publisher("DWD", r"stations_id\|mess_datum", "UTC", None, "point", (-999,), "^(stations_id|qn|eor)"),
    Publisher(
        "FMI",
        r"havaintoasema\||observation station\||observationsstation\||vuosi\|kk\|pv",
        "Europe/Helsinki",
        decimal="point",
        ends="keskiarvo|average|mean|medel",
        split_by="^(havaintoasema|observation station|observationsstation)$",
    ),
    Publisher("SMHI", r"datum\|tid \(utc\)\|", "UTC", None, "point", ignored="^(kvalitet|tidsutsnitt)", ragged=True),
    Publisher(
        "MET Norway", r"navn\|stasjon\|tid|name\|station\|time ?\(norw", "UTC+1", "dmy", split_by="^(navn|name)$"
    ),
    Publisher(
        "Open-Meteo",
        r"utc_offset_seconds\|timezone",
        decimal="point",
        ignored="^location_id$",
        split_by="^location_id$",
    ),
)
UNKNOWN = Publisher("", "")

_ZONES = {
    r"norsk normaltid|norwegian (mean|standard) time": "UTC+1",
    r"(?<![a-z])(ces?t|mes?z)\b": CENTRAL,
    r"(?<![a-z])ees?t\b": "Europe/Helsinki",
    r"wet/west": "Europe/Lisbon",
    r"utc|gmt": "UTC",
}


def publisher_of(above: list[list[str]]) -> Publisher:
    text = folded("|".join(cell.strip(" #") for row in above for cell in row)) + "|"
    return next((publisher for publisher in PUBLISHERS if re.search(publisher.mark, text)), UNKNOWN)


def stated_zone(time_headers: str, titles: list[list[str]]) -> str | None:
    """The clock that the header of the times names, or a table above it."""
    for row, below in pairwise(titles):
        if "utc_offset_seconds" in row and len(below) == len(row):
            offset = below[row.index("utc_offset_seconds")]
            if re.fullmatch(r"-?\d{1,5}", offset):
                hours, minutes = divmod(abs(int(offset)) // 60, 60)
                return f"UTC{'-' if int(offset) < 0 else '+'}{hours:02}:{minutes:02}"
    text = folded(time_headers)
    if fixed := re.search(r"(?:utc|gmt) ?([+-]\d{1,2}(?::\d\d)?)", text):
        return f"UTC{fixed[1]}"
    return next((zone for pattern, zone in _ZONES.items() if re.search(pattern, text)), None)
