"""A storage of the plant file. docs/plant-file.md describes each key."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from heatplan.data.schema import Efficiency, KeyFault, Name, NonNegative, Switch, Table


class Storage(Table):
    name: Name
    capacity_mwh: NonNegative
    charge_mw: NonNegative
    discharge_mw: NonNegative
    discharge_efficiency: Efficiency = 1
    loss_per_h: Annotated[NonNegative, Field(lt=1)] = 0
    initial_mwh: NonNegative = 0
    final_mwh: NonNegative | None = None
    filled_by: tuple[str, ...] | None = None
    simultaneous: Switch = False

    @model_validator(mode="after")
    def _levels_fit(self) -> Self:
        for key, level_mwh in (("initial_mwh", self.initial_mwh), ("final_mwh", self.final_mwh)):
            if level_mwh is not None and level_mwh > self.capacity_mwh:
                raise KeyFault(f"{level_mwh:g} is above the capacity of {self.capacity_mwh:g} MWh", key)
        return self
