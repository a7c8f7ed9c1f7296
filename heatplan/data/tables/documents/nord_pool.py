"""Nord Pool's data portal: an entry for each delivery period, with a price for each area."""

from typing import Any

from heatplan.data.tables.documents.table import Table, of_records, with_unit


def table(document: Any) -> Table | None:
    if not isinstance(document, dict) or not document.keys() & {"multiAreaEntries", "multiIndexEntries"}:
        return None
    unit = f"{document['currency']}/MWh" if "currency" in document else ""
    records = (
        {"time": entry["deliveryStart"]}
        | {with_unit(f"{area} price", unit): price for area, price in entry["entryPerArea"].items()}
        for entry in document.get("multiAreaEntries") or document.get("multiIndexEntries") or ()
    )
    return of_records(records, "Nord Pool")
