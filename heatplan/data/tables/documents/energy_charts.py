"""Energy-Charts: a column of `unix_seconds`, with prices or with a list of named series."""

from typing import Any

from heatplan.data.tables.documents.table import Table, of_columns, with_unit


def table(document: Any) -> Table | None:
    if not isinstance(document, dict) or "unix_seconds" not in document:
        return None
    columns = {"unix_seconds": document["unix_seconds"]}
    for name, values in document.items():
        if isinstance(values, list) and values and name != "unix_seconds":
            is_named = isinstance(values[0], dict)
            unit = document.get("unit")
            columns |= {each["name"]: each["data"] for each in values} if is_named else {with_unit(name, unit): values}
    return of_columns(columns, "Energy-Charts")
