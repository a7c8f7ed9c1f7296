"""What a storage can have beyond the kernels' STORAGE record. The genetic algorithm takes none of it."""

from dataclasses import dataclass

from heatplan.data.plant import Plant
from heatplan.problem.profiles import Profiles, by_item
from heatplan.problem.records import Floats


@dataclass(frozen=True)
class StorageRules:
    """Arrays are [storage, 1] unless marked."""

    charge_efficiency: Floats
    standing_loss_mw: Floats
    charge_cost: Floats
    charge_share_full: Floats
    discharge_share_empty: Floats
    charge_availability: Floats  # [storage, step], as is the next
    discharge_availability: Floats


KEYS = (*(key for key in StorageRules.__annotations__ if key != "standing_loss_mw"), "capacity_loss_per_h")


def build_storage_rules(plant: Plant, profiles: Profiles) -> StorageRules:
    tanks = plant.storages

    def availability(key: str) -> Floats:
        return profiles.rows(profiles.share(getattr(tank, key), f"the {key} of {tank.name!r}") for tank in tanks)

    return StorageRules(
        charge_efficiency=by_item(tanks, "charge_efficiency"),
        standing_loss_mw=by_item(tanks, "capacity_loss_per_h") * by_item(tanks, "capacity_mwh"),
        charge_cost=by_item(tanks, "charge_cost"),
        charge_share_full=by_item(tanks, "charge_share_full"),
        discharge_share_empty=by_item(tanks, "discharge_share_empty"),
        charge_availability=availability("charge_availability"),
        discharge_availability=availability("discharge_availability"),
    )
