"""Open-Meteo: columns under `hourly` or `minutely_15`, on the one clock of `utc_offset_seconds`."""

from dataclasses import replace
from typing import Any

from heatplan.data.tables.documents.table import DocumentError, Table, of_columns, with_unit


def table(document: Any) -> Table | None:
    places = document if isinstance(document, list) else [document]
    if not places or not isinstance(places[0], dict) or "utc_offset_seconds" not in places[0]:
        return None
    block = next((name for name in ("hourly", "minutely_15") if name in places[0]), None)
    if block is None:
        raise DocumentError("it has no hourly values; ask Open-Meteo for hourly=temperature_2m")
    columns: dict[str, list[object]] = {}
    for number, place in enumerate(places):
        units = place.get(f"{block}_units", {}) | {"time": ""}
        for name, values in (place[block] | {"location_id": [number] * len(place[block]["time"])}).items():
            columns.setdefault(with_unit(name, units.get(name)), []).extend(values)
    # As its CSV files have them, so that the same rules apply.
    titles = [["utc_offset_seconds", "timezone"], *([str(place["utc_offset_seconds"]), "-"] for place in places)]
    return replace(of_columns(columns), titles=titles)
