"""ENTSO-E's market documents: periods of numbered points. Curve type A03 leaves out a point that repeats."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any
from xml.etree.ElementTree import Element

from heatplan.data.tables.documents.table import DocumentError, Table, check_size, of_records
from heatplan.data.times import utc_text

_TELL_APART = {
    "classificationSequence_AttributeInstanceComponent.position": "sequence ",
    "in_Domain.mRID": "",
    "inBiddingZone_Domain.mRID": "in ",
    "outBiddingZone_Domain.mRID": "out ",
    "MktPSRType/psrType": "",
    "flowDirection.direction": "direction ",
    "contract_MarketAgreement.type": "contract ",
    "businessType": "",
}


def table(document: Any) -> Table | None:
    if not isinstance(document, Element) or not document.tag.endswith("_MarketDocument"):
        return None
    all_series = document.findall("TimeSeries")
    if not all_series:
        raise DocumentError(f"ENTSO-E sent no values, and says {document.findtext('Reason/text', 'nothing')[:300]!r}")
    differing = [key for key in _TELL_APART if len({series.findtext(key) for series in all_series}) > 1]
    # By the length of their steps: the same hours may be there both by the hour and by the quarter-hour.
    columns: dict[str, dict[timedelta, dict[datetime, str]]] = {}
    count = 0
    for series in all_series:
        words = [_TELL_APART[key] + series.findtext(key, "") for key in differing]
        currency = series.findtext("currency_Unit.name")
        unit = (series.findtext("quantity_Measure_Unit.name") or "").replace("MAW", "MW")
        name = " ".join([*words, f"price [{currency}/MWh]" if currency else f"quantity [{unit}]"])
        for period in series.iter("Period"):
            step = _step(period.findtext("resolution", "").strip())
            values = columns.setdefault(name, {}).setdefault(step, {})
            for time, value in _points(period, step, series.findtext("curveType") == "A03"):
                check_size(count := count + 1, 1)
                if values.setdefault(time, value) != value:
                    raise DocumentError(f"it has two values of {name} at {utc_text(time)}; download one series")
    records: dict[datetime, dict[str, str]] = {}
    for name, by_step in columns.items():
        overlap = len(set().union(*by_step.values())) < sum(map(len, by_step.values()))
        for step, values in by_step.items():
            own = f"{step.seconds // 60} min {name}" if overlap else name
            # Hours are written out in the finest steps, so that a change of step leaves nothing to guess.
            finest = step if overlap else min(by_step)
            for time, value in values.items():
                for part in range(step // finest):
                    records.setdefault(time + part * finest, {})[own] = value
    return of_records(({"time": utc_text(time)} | records[time] for time in sorted(records)), "ENTSO-E")


def _step(resolution: str) -> timedelta:
    found = re.fullmatch(r"PT(?:(5|10|15|30|60)M|1H)", resolution)
    if not found:
        raise DocumentError(f"its resolution is {resolution[:20]!r}, and steps of 5 to 60 minutes are read")
    return timedelta(minutes=int(found[1] or 60))


def _points(period: Element, step: timedelta, repeats: bool) -> Iterator[tuple[datetime, str]]:
    start, end = (
        datetime.fromisoformat(period.findtext(f"timeInterval/{edge}", "").strip()) for edge in ("start", "end")
    )
    given = {
        int(point.findtext("position", "")): next(
            (each.text or "" for each in point if each.tag.lower().endswith(("price.amount", "quantity"))), ""
        )
        for point in period.iter("Point")
    }
    count = (end - start) // step
    value = ""
    check_size(count, 1)
    if given and not 1 <= min(given) <= max(given) <= count:
        raise DocumentError(f"the period from {utc_text(start)} has a point outside its {count} steps")
    for position in range(1, count + 1):
        value = given.get(position, value if repeats else "")
        yield start + (position - 1) * step, value.strip()
