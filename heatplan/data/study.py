"""A study as typed values. docs/studies.md describes each key."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from heatplan.data.plant import KeyFault, NonNegative, Number, Positive, Share, Table, WholeHours
from heatplan.data.tables.options import ReadOptions

MOST_RUNS = 10_000


def _time_text(value: Any) -> Any:
    """TOML has dates of its own, which users may leave unquoted."""
    return value.isoformat() if isinstance(value, date) else value


def _flat(table: Any) -> Any:
    """TOML nests a dotted key unless it is quoted; both mean the same path."""
    if not isinstance(table, dict):
        return table
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= {f"{key}.{inner}": x for inner, x in _flat(value).items()} if isinstance(value, dict) else {key: value}
    return flat


def _distinct(values: tuple) -> tuple:
    if any(value in values[:place] for place, value in enumerate(values)):
        raise ValueError("lists a value twice")
    return values


Time = Annotated[str, BeforeValidator(_time_text)]
Count = Annotated[WholeHours, Field(ge=1)]
Choices = Annotated[tuple[Any, ...], Field(min_length=1), AfterValidator(_distinct)]


class Synthetic(Table):
    """A generated series, for trying a study before any data is at hand."""

    start: Time
    hours: Annotated[Count, Field(lt=900_000)]
    seed: WholeHours = 0
    mean_load_mw: Positive = 194.4
    mean_price: Number = 260.0


class Reading(Table):
    """How to read the series file; see ReadOptions."""

    timezone: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    stamps: str | None = None
    duplicates: str | None = None
    fill_gaps: WholeHours = 0
    unit: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    @model_validator(mode="after")
    def _possible(self) -> Self:
        ReadOptions(**dict(self))
        return self


class TankOptions(Table):
    storage: str | None = None
    existing_mwh: NonNegative = 0
    sizes_mwh: tuple[NonNegative, ...] = ()
    volumes_m3: tuple[NonNegative, ...] = ()
    delta_t_k: Positive | None = None
    rates_mw: tuple[Positive, ...] = ()
    fill_hours: tuple[Positive, ...] = ()

    @model_validator(mode="after")
    def _volumes_have_temperatures(self) -> Self:
        if self.volumes_m3 and self.delta_t_k is None:
            raise KeyFault("needs delta_t_k beside it: supply less return temperature", "volumes_m3")
        return self


class Economics(Table):
    discount_rate: Share
    years: Annotated[Count, Field(lt=201)]
    savings_at: Literal["end", "start"] = "end"
    fixed_cost: NonNegative = 0
    cost_per_mwh: NonNegative = 0
    cost_per_mw: NonNegative = 0
    upkeep_share: Share = 0  # of the investment, each year

    def investment(self, added_mwh: float, added_mw: float) -> float:
        if not (added_mwh or added_mw):
            return 0.0
        return self.fixed_cost + self.cost_per_mwh * added_mwh + self.cost_per_mw * added_mw


class Study(Table):
    format: Literal[1]
    kind: Literal["sweep", "tank"] = "sweep"
    name: str = ""
    plant: str
    series: str | None = None
    reading: Reading = Reading.model_construct()
    synthetic: Synthetic | None = None
    start: Time | None = None
    hours: Count | None = None
    step: Count | None = None
    lookahead: WholeHours = 24
    solver: Literal["ga", "milp"] = "ga"
    gap: Share = 1e-4
    effort: Annotated[Number, Field(ge=0.01, lt=1000)] = 1.0
    seeds: Annotated[tuple[WholeHours, ...], Field(min_length=1), AfterValidator(_distinct)] = (0,)
    cases: tuple[Annotated[dict[str, Any], BeforeValidator(_flat)], ...] = ()
    grid: Annotated[dict[str, Choices], BeforeValidator(_flat)] = Field(default_factory=dict)
    tank: TankOptions = TankOptions.model_construct()
    economics: Economics | None = None

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if (self.series is None) == (self.synthetic is None):
            raise KeyFault("give either this file or a [synthetic] table", "series")
        foreign = {"sweep": {"tank", "economics"}, "tank": {"cases", "grid"}}[self.kind] & self.model_fields_set
        if foreign:
            raise KeyFault(f'does not belong in a study of kind = "{self.kind}"', min(foreign))
        if self.kind == "tank" and not (self.economics and self.economics.investment(1, 1)):
            raise KeyFault("a tank study needs this table, with fixed_cost, cost_per_mwh or cost_per_mw", "economics")
        return self
