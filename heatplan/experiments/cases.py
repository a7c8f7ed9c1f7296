"""From a study's variations to the plant and series of each case."""

from collections import Counter
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from itertools import product
from typing import Any

import pandas as pd

from heatplan.data.plant import Plant
from heatplan.data.plant_file import plant_from
from heatplan.data.series import checked_columns
from heatplan.data.studies.common import MOST_RUNS, PlantStudy
from heatplan.data.toml_file import Document
from heatplan.dispatch.problem import build_problem
from heatplan.errors import InputError, suggestion

Changes = Mapping[str, Any]


@dataclass(frozen=True)
class Case:
    name: str
    values: Changes  # as the tables show them
    plant: Plant
    series: pd.DataFrame


def variations(study: PlantStudy) -> list[tuple[str, Changes]]:
    """Each listed case with each point of the grid."""
    found: list[tuple[str, Changes]] = []
    for number, listed in enumerate(study.cases or ({},), 1):
        changes = {key: value for key, value in listed.items() if key != "name"}
        title = listed.get("name") or _title(changes) or ("" if study.grid else "as in the plant file")
        for values in product(*study.grid.values()):
            point = dict(zip(study.grid, values, strict=True))
            if twice := point.keys() & changes.keys():
                raise InputError(f"case {number} sets {min(twice)}, which the grid varies too")
            found.append((", ".join(filter(None, (str(title), _title(point)))), changes | point))
            if len(found) > MOST_RUNS:
                raise InputError(f"the study has more than {MOST_RUNS:,} cases")
    if twins := [name for name, count in Counter(name for name, _ in found).items() if count > 1]:
        raise InputError(f"two cases are both {twins[0]!r}")
    return found


def _title(changes: Changes) -> str:
    return ", ".join(f"{key} = {value}" for key, value in changes.items())


def make_case(name: str, changes: Changes, document: Document, series: pd.DataFrame) -> Case:
    """The case, checked as far as can be without solving it."""
    try:
        plant = varied_plant(document, changes)
        used = varied_series(pd.DataFrame(checked_columns(series, columns_of(plant)), series.index), changes)
        used.attrs["source"] = series.attrs.get("source", "the series")
        build_problem(plant, used)
    except InputError as error:
        raise InputError(f"case {name!r}: {error}") from None
    return Case(name, changes, plant, used)


def columns_of(plant: Plant) -> list[str]:
    return list(dict.fromkeys(("heat_mw", *plant.columns)))


def varied_plant(document: Document, changes: Changes, case: str = "") -> Plant:
    document = deepcopy(document)
    try:
        for key, value in changes.items():
            if not key.startswith(("scale.", "shift.")):
                _set(document, key, value)
        return plant_from(document)
    except InputError as error:
        raise InputError(f"case {case!r}: {error}" if case else error) from None


def varied_series(series: pd.DataFrame, changes: Changes) -> pd.DataFrame:
    """Scaled first, and then shifted."""
    series = series.copy()
    for key in sorted(key for key in changes if key.startswith(("scale.", "shift."))):
        way, _, column = key.partition(".")
        if column not in series:
            raise InputError(f"{key}: the plant uses no such column{suggestion(column, series.columns)}")
        if way == "scale":
            series[column] *= _factor(key, changes[key])
        else:
            series[column] += _amount(key, changes[key])
    return series


def _amount(key: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e9:
        raise InputError(f"{key}: must be a number to add, such as -50, not {value!r}")
    return value


def _factor(key: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 1e6:
        raise InputError(f"{key}: must be a factor of 0 or more, such as 1.1, not {value!r}")
    return value


def _set(document: Document, key: str, value: Any) -> None:
    """Keys are paths such as `units.NAME.price`. A name may itself hold dots."""
    if key in ("currency", "timezone", "format"):
        raise InputError(f"{key}: is the same for every case, as they could not be compared otherwise")
    group, _, rest = key.partition(".")
    table: Any = document
    inherited: Document = {}
    if group in ("carriers", "units", "limits", "storages"):
        tables = document.get(group, {})
        named = tables if isinstance(tables, dict) else {table["name"]: table for table in tables}
        name = max((name for name in named if rest.startswith(f"{name}.")), key=len, default=None)
        if name is None:
            wanted = rest.rpartition(".")[0] or rest
            raise InputError(
                f"{key}: write {group}.NAME.KEY, with one of the plant's {group}{suggestion(wanted, named)}"
            )
        table, key = named[name], rest[len(name) + 1 :]
        inherited = document.get("carriers", {}).get(table.get("carrier")) or {}
    *parents, last = key.split(".")
    for parent in parents:
        # One key of a table that came from the carrier must not drop the others.
        table = table.setdefault(parent, deepcopy(inherited.get(parent, {})))
        if not isinstance(table, dict):
            raise InputError(f"{key}: {parent} is a value, and has no keys")
    table[last] = value
