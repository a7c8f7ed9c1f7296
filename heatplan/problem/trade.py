"""What each unit buys, makes and is taxed on, for a plant with power or taxes.

Every kind of unit is one linear map of its *firing* and of the heat that it *taps* from a turbine:

    heat = heat_per_firing x firing + tapped        power = power_per_firing x firing - power_loss x tapped

Firing is heat, but for an extraction unit the power that the same fuel would give with no heat drawn.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from heatplan.data.plant import Plant, Power
from heatplan.data.unit import ELECTRIC_KINDS, Unit
from heatplan.problem.profiles import Profiles, by_item
from heatplan.problem.records import Flags, Floats


class _Map(NamedTuple):
    """One unit's map, per MWh of firing."""

    bought: Floats | float  # of fuel or power
    power: Floats | float = 0.0
    heat: float = 1.0
    power_loss: float = 0.0
    most_tapped: float = 0.0


def _map_of(unit: Unit, efficiency: Floats | float) -> _Map:
    ratio = unit.power_to_heat
    if unit.kind in ELECTRIC_KINDS:
        return _Map(1 / efficiency, power=-1 / efficiency)
    if unit.kind == "back_pressure":
        return _Map((1 + ratio) / efficiency, power=ratio, power_loss=1.0, most_tapped=ratio * unit.bypass)
    if unit.kind == "extraction":
        loss = unit.power_loss
        return _Map(1 / efficiency, power=1.0, heat=0.0, power_loss=loss, most_tapped=1 / (ratio + loss))
    return _Map(1 / efficiency)


def _part_load(unit: Unit, at_full: _Map) -> Floats | float:
    """Fuel is a straight line through its values at minimum and at full load."""
    if unit.min_load_efficiency is None or unit.must_run:
        return 0.0
    return (
        (_map_of(unit, unit.min_load_efficiency).bought - at_full.bought) * unit.min_mw / (unit.full_mw - unit.min_mw)
    )


@dataclass(frozen=True)
class Trade:
    """Arrays are [unit, step] unless marked. Power is positive when made, and negative when drawn."""

    bought_per_firing: Floats
    bought_per_idle: Floats  # on top, per MW of the capacity that is on but not fired
    power_per_firing: Floats
    heat_per_firing: Floats  # [unit, 1], as are the next three
    power_loss: Floats
    tapped_per_firing: Floats  # the most
    least_tapped_mw: Floats  # while on
    most_tapped_mw: Floats
    fuel_price: Floats  # per MWh bought, as are the next two
    fuel_tax: Floats
    co2_cost: Floats
    upkeep: Floats  # [unit, 1], per MWh of firing
    heat_tax: Floats
    subsidy: Floats  # per MWh of power made
    power_price: Floats  # [step], as are the next two
    purchase_tariff: Floats
    sale_tariff: Floats
    subsidy_on_own_use: bool

    @property
    def taps(self) -> Flags:
        """[unit], as are the next two."""
        return self.tapped_per_firing[:, 0] > 0

    @property
    def makes_power(self) -> Flags:
        return self.power_per_firing[:, 0] > 0

    @property
    def draws_power(self) -> Flags:
        return self.power_per_firing[:, 0] < 0

    @property
    def nets_power(self) -> bool:
        """Whether some units can use the power of others."""
        return bool(self.makes_power.any() and self.draws_power.any())

    @property
    def loses_subsidy(self) -> bool:
        return self.nets_power and not self.subsidy_on_own_use and bool((self.subsidy > 0).any())

    @property
    def power_worth(self) -> Floats:
        """[step]: the price, with the tariff where power can flow only one way."""
        if self.nets_power:
            return self.power_price
        return self.power_price + (-self.sale_tariff if self.makes_power.any() else self.purchase_tariff)

    @property
    def idle_price(self) -> Floats:
        """The cost of part load, per MW of the capacity that is on but not fired."""
        return self.bought_per_idle * (self.fuel_price + self.fuel_tax + self.co2_cost)

    def firing_price(self, power_worth: Floats) -> Floats:
        """The net cost of a MWh of firing, at the efficiency of full load."""
        fuel = self.bought_per_firing * (self.fuel_price + self.fuel_tax + self.co2_cost)
        revenue = self.power_per_firing * (power_worth + self.subsidy)
        return fuel + self.upkeep + self.heat_per_firing * self.heat_tax - revenue

    def tapping_price(self, power_worth: Floats) -> Floats:
        """The net cost of a MWh of heat tapped at unchanged firing."""
        return self.heat_tax + self.power_loss * (power_worth + self.subsidy)


def build_trade(plant: Plant, profiles: Profiles, availability: Floats) -> Trade:
    units, market = plant.units, plant.power or Power.model_construct(price=0.0)
    maps = [_map_of(unit, profiles.efficiency(unit)) for unit in units]
    capacity_mw, min_load, co2_t = (by_item(units, key) for key in ("capacity_mw", "min_load", "co2_t_per_mwh"))
    heat, power_loss, most_tapped = np.array([(m.heat, m.power_loss, m.most_tapped) for m in maps]).T[:, :, None]
    all_tapped = heat == 0
    return Trade(
        bought_per_firing=profiles.rows(m.bought for m in maps),
        bought_per_idle=profiles.rows(_part_load(unit, m) for unit, m in zip(units, maps, strict=True)),
        power_per_firing=profiles.rows(m.power for m in maps),
        heat_per_firing=heat,
        power_loss=power_loss,
        tapped_per_firing=most_tapped,
        least_tapped_mw=all_tapped * min_load * capacity_mw * [[not unit.must_run] for unit in units],
        most_tapped_mw=np.where(all_tapped, 1, most_tapped) * availability * capacity_mw,
        fuel_price=profiles.rows(profiles.values(unit.price) + unit.price_adder for unit in units),
        fuel_tax=profiles.table(unit.fuel_tax for unit in units),
        co2_cost=co2_t * profiles.not_negative(plant.co2_price, "the price of CO2"),
        upkeep=by_item(units, "upkeep_per_mwh"),
        heat_tax=profiles.table(unit.heat_tax for unit in units),
        subsidy=profiles.table(unit.power_subsidy for unit in units),
        power_price=profiles.table([market.price])[0],
        purchase_tariff=profiles.not_negative(market.purchase_tariff, "the purchase tariff"),
        sale_tariff=profiles.not_negative(market.sale_tariff, "the sale tariff"),
        subsidy_on_own_use=market.subsidy_on_own_use,
    )


def has_trade(plant: Plant) -> bool:
    """Without it, a price of heat says all, and long problems are spared a dozen arrays."""
    return bool(plant.co2_price) or any(
        u.has_power or u.fuel_tax or u.heat_tax or u.upkeep_per_mwh or u.min_load_efficiency for u in plant.units
    )
