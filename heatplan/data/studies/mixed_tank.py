"""The keys of a mixed-tank study. docs/guides/mixed-tank.md describes each."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from heatplan.data.profile import AnyProfile, NonNegativeProfile
from heatplan.data.schema import KeyFault, NonNegative, Number, Positive, Switch, Table
from heatplan.data.studies.common import Count, Economics, Study, Time


class WasteHeatNetwork(Table):
    waste_mw: NonNegativeProfile = "waste_mw"
    supply_c: AnyProfile = "supply_c"
    return_c: AnyProfile = "return_c"
    flow_m3_h: NonNegativeProfile | None = None  # in place of the series' heat_mw
    boiler_max_mw: Positive | None = None
    boiler_max_m3_h: Positive
    skip_bad_hours: Switch = False


class MixedTank(Table):
    volume_m3: Positive | None = None
    initial_c: Number | None = None
    min_c: Number = 40
    max_c: Number = 120
    max_flow_m3_h: Positive | None = None

    @model_validator(mode="after")
    def _temperatures_in_order(self) -> Self:
        if self.min_c >= self.max_c:
            raise KeyFault(f"must be above min_c, which is {self.min_c:g}", "max_c")
        if self.initial_c is not None and not self.min_c <= self.initial_c <= self.max_c:
            raise KeyFault(f"must be from {self.min_c:g} to {self.max_c:g}, not {self.initial_c:g}", "initial_c")
        return self


class Sizing(Table):
    goal: Literal["no_dump", "payback", "npv"]
    max_volume_m3: Positive = 50_000


class TankEconomics(Economics):
    cost_factor: NonNegative = 0
    cost_exponent: Annotated[Positive, Field(lt=3)] = 1
    periods_per_year: Positive | None = None
    baseline_peak_mwh: NonNegative | None = None
    fuel_price: NonNegative  # this and the factors are per MWh of peak heat
    co2_t_per_mwh: NonNegative = 0
    nox_t_per_mwh: NonNegative = 0
    co2_tax: NonNegative = 0
    nox_tax: NonNegative = 0

    @model_validator(mode="after")
    def _costs_something(self) -> Self:
        if self.cost_per_mw:
            raise KeyFault("does not apply, as a mixed tank has no fixed rate", "cost_per_mw")
        if not (self.cost_factor or self.investment(1, 0)):
            raise KeyFault("is required, or else fixed_cost or cost_per_mwh", "cost_factor")
        return self


class MixedTankStudy(Study):
    kind: Literal["mixed_tank"]
    currency: str = ""
    start: Time | None = None
    hours: Count | None = None
    model: Literal["nonlinear", "linear"] = "nonlinear"
    objective: Literal["linear", "squares"] = "linear"
    directions: Literal["rule", "penalty"] = "rule"
    end: Literal["cyclic", "free"] = "cyclic"
    network: WasteHeatNetwork
    tank: MixedTank = MixedTank.model_construct()
    sizing: Sizing | None = None
    economics: TankEconomics | None = None

    stays_hourly = True

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if (self.tank.volume_m3 is None) == (self.sizing is None):
            raise KeyFault("give either this or a [sizing] table", "tank", "volume_m3")
        if (self.end == "free") != (self.tank.initial_c is not None):
            cause = "is required for a free end" if self.end == "free" else 'needs end = "free"; a cycle finds its own'
            raise KeyFault(cause, "tank", "initial_c")
        if self.model == "linear" and (self.objective, self.directions) != ("linear", "rule"):
            raise KeyFault("the linear model has only the linear objective and the direction rule", "model")
        if self.sizing and self.objective != "linear":
            raise KeyFault("sizing counts energy, which only the linear objective minimises", "objective")
        if self.sizing and self.sizing.goal != "no_dump" and self.economics is None:
            raise KeyFault(f'is required for the goal "{self.sizing.goal}"', "economics")
        return self
