"""The plant as typed values. docs/plant-file.md describes each key."""

import math
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from heatplan.data.times import zone_named
from heatplan.errors import suggestion

# Beyond this the solvers' tolerances lose their meaning, and no real plant comes near it.
LARGEST_VALUE = 1e12
MOST_UNITS = 10_000

Profile = float | tuple[float, ...] | str


class KeyFault(ValueError):
    """A fault in a key below the table that is being checked."""

    def __init__(self, cause: str, *path: str | int) -> None:
        super().__init__(cause)
        self.path = path


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"must be a number, not {value!r}")
    if not abs(value) <= LARGEST_VALUE:
        raise ValueError(f"must be a finite number within {LARGEST_VALUE:g}, not {value!r}")
    return float(value)


def _limit(value: Any) -> float | None:
    return None if value is None or value == math.inf else _number(value)


def _profile(value: Any) -> Profile:
    if isinstance(value, str):
        if not value.strip():
            raise ValueError("names no series column")
        return value.strip()
    if isinstance(value, list | tuple):
        if len(value) != 12:
            raise ValueError(f"needs 12 numbers, one for each month, not {len(value)}")
        return tuple(_number(month) for month in value)
    return _number(value)


def _numbers_of(profile: Profile) -> tuple[float, ...]:
    return () if isinstance(profile, str) else profile if isinstance(profile, tuple) else (profile,)


def _shares(profile: Profile) -> Profile:
    for value in _numbers_of(profile):
        if not 0 <= value <= 1:
            raise ValueError(f"is a share and must be between 0 and 1, not {value:g}")
    return profile


def _above_zero(profile: Profile) -> Profile:
    for value in _numbers_of(profile):
        if value <= 0:
            raise ValueError(f"must be above 0, not {value:g}")
    return profile


def _name(value: str) -> str:
    if not value.strip() or value != value.strip() or any(ord(letter) < 32 for letter in value):
        raise ValueError(f"{value!r} is empty, starts or ends with a space, or holds a control character")
    return value


def _timezone(name: str) -> str:
    return zone_named(name).key


Number = Annotated[float, BeforeValidator(_number)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(_number)]
Positive = Annotated[Number, AfterValidator(_above_zero)]
Share = Annotated[Number, AfterValidator(_shares)]
WholeHours = Annotated[int, Field(ge=0), BeforeValidator(_number)]
Ceiling = Annotated[Annotated[float, Field(ge=0)] | None, BeforeValidator(_limit)]
AnyProfile = Annotated[Profile, BeforeValidator(_profile)]
Name = Annotated[str, AfterValidator(_name)]
Format = Annotated[Literal[1], BeforeValidator(lambda value: 1 if value == 1 else value)]  # JSON may say 1.0


class Table(BaseModel):
    """A table of a user's file: immutable, and intolerant of unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys_only(cls, table: Any) -> Any:
        if isinstance(table, dict):
            known = cls.model_fields
            for key in table:
                if key not in known:
                    hint = suggestion(key, known) or f"; the known keys are {', '.join(known)}"
                    raise KeyFault(f"unknown key{hint}", key)
        return table


class ColdStart(Table):
    after_h: NonNegative
    cost: NonNegative


class Standby(Table):
    cost_per_mw_h: NonNegative
    min_down_h: NonNegative = 0
    start_cost: NonNegative | None = None


class UnitState(Table):
    """Where a unit stands before the first hour. `hours` of None means for long."""

    state: Literal["on", "standby", "off"] = "off"
    hours: WholeHours | None = None
    mw: NonNegative | None = None

    @model_validator(mode="after")
    def _output_only_when_on(self) -> Self:
        if self.mw and self.state != "on":
            raise KeyFault(f"a unit that is {self.state} gives no heat, so this must be 0", "mw")
        return self


class Unit(Table):
    name: Name
    capacity_mw: Positive
    carrier: str | None = None
    min_load: Share = 0
    availability: Annotated[AnyProfile, AfterValidator(_shares)] = 1.0
    price: AnyProfile = 0.0
    price_adder: Number = 0
    efficiency: Annotated[AnyProfile, AfterValidator(_above_zero)] = 1.0
    running_cost_per_h: NonNegative = 0
    quadratic_cost: NonNegative = 0
    must_run: Annotated[bool, Field(strict=True)] = False
    min_up_h: NonNegative = 0
    min_down_h: NonNegative = 0
    ramp_up_mw_h: Ceiling = None
    ramp_down_mw_h: Ceiling = None
    start_cost: NonNegative | None = None
    start_fuel_price: NonNegative = 0
    cold_start: ColdStart | None = None
    stop_cost: NonNegative = 0
    standby: Standby | None = None
    co2_t_per_mwh: NonNegative | None = None
    initial: UnitState = UnitState.model_construct()

    @property
    def min_mw(self) -> float:
        return self.min_load * self.capacity_mw

    def start_cost_from(self, origin: "Unit | Standby") -> float:
        """The cost of a start from off (pass the unit) or from standby (pass its standby)."""
        if origin.start_cost is not None:
            return origin.start_cost
        return self.min_mw * origin.min_down_h * self.start_fuel_price / 2

    def check_state(self, state: UnitState, *path: str) -> None:
        if state.state == "standby" and self.standby is None:
            raise KeyFault("is standby, but the unit has no standby table", *path, "state")
        if state.mw is not None and state.mw > self.capacity_mw + 1e-3:
            raise KeyFault(f"{state.mw:g} is above the capacity of {self.capacity_mw:g} MW", *path, "mw")

    @model_validator(mode="after")
    def _possible_initial(self) -> Self:
        self.check_state(self.initial, "initial")
        return self


class Limit(Table):
    name: Name
    units: tuple[str, ...]
    max_mw: NonNegative


class Storage(Table):
    name: Name
    capacity_mwh: NonNegative
    charge_mw: NonNegative
    discharge_mw: NonNegative
    discharge_efficiency: Annotated[Share, AfterValidator(_above_zero)] = 1
    loss_per_h: Annotated[NonNegative, Field(lt=1)] = 0
    initial_mwh: NonNegative = 0
    final_mwh: NonNegative | None = None

    @model_validator(mode="after")
    def _levels_fit(self) -> Self:
        for key, level_mwh in (("initial_mwh", self.initial_mwh), ("final_mwh", self.final_mwh)):
            if level_mwh is not None and level_mwh > self.capacity_mwh:
                raise KeyFault(f"{level_mwh:g} is above the capacity of {self.capacity_mwh:g} MWh", key)
        return self


class Plant(Table):
    """A plant as `load_plant` returns it, with each carrier's defaults merged into its units."""

    format: Format
    name: str = ""
    currency: str = ""
    timezone: Annotated[str, AfterValidator(_timezone)] = "UTC"
    unserved_cost: NonNegative
    dump_cost: NonNegative = 0
    dump_max_mw: Ceiling = None
    reserve_share: NonNegative | None = None
    units: Annotated[tuple[Unit, ...], Field(min_length=1, max_length=MOST_UNITS)]
    limits: tuple[Limit, ...] = ()
    storages: tuple[Storage, ...] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        """The series columns that the plant's profiles name."""
        profiles = (p for unit in self.units for p in (unit.availability, unit.price, unit.efficiency))
        return tuple(dict.fromkeys(profile for profile in profiles if isinstance(profile, str)))

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        _refuse_twins(("units", self.units), ("storages", self.storages))
        _refuse_twins(("limits", self.limits))
        names = {unit.name for unit in self.units}
        for index, limit in enumerate(self.limits):
            if not limit.units:
                raise KeyFault("lists no unit", "limits", index, "units")
            for name in limit.units:
                if name not in names:
                    raise KeyFault(f"no unit is named {name!r}{suggestion(name, names)}", "limits", index, "units")
                if limit.units.count(name) > 1:
                    raise KeyFault(f"lists {name!r} twice", "limits", index, "units")
        return self


def _refuse_twins(*groups: tuple[str, Iterable[Unit | Storage | Limit]]) -> None:
    seen = set()
    for key, members in groups:
        for index, member in enumerate(members):
            if member.name in seen:
                raise KeyFault(f"duplicate name: {member.name!r} is already used", key, index, "name")
            seen.add(member.name)
