"""The capacity products that a plan may sell, as arrays."""

from dataclasses import dataclass

import numpy as np

from heatplan.data.arrays import Flags, Floats, Ints
from heatplan.data.plant import Plant
from heatplan.data.resolution import a_step
from heatplan.errors import InputError
from heatplan.problem.grid import TimeGrid
from heatplan.problem.profiles import Profiles, by_item, ceilings


@dataclass(frozen=True)
class Reserves:
    """Arrays are [product, 1] unless marked. MW are of power."""

    members: Flags  # [product, unit, 1]
    is_up: Flags
    price: Floats  # [product, step], per MW and hour
    min_mw: Floats
    max_mw: Floats  # inf without a limit
    sustain_h: Floats
    block: Ints  # [product, step]: a number that rises with each new block
    opening_mw: Floats  # what a rolling run already holds in the first block; NaN where it is free to choose

    def __len__(self) -> int:
        return len(self.price)

    @property
    def begins(self) -> Flags:
        """[product, step]: whether a block begins."""
        return np.asarray(np.diff(self.block, prepend=-1) != 0)


def build_reserves(plant: Plant, grid: TimeGrid, profiles: Profiles) -> Reserves:
    products = plant.reserves
    local = grid.local_times
    minute = (60 * local.hour + local.minute).to_numpy()
    day = local.tz_localize(None).to_numpy("datetime64[D]")
    blocks = []
    for product in products:
        minutes = round(60 * product.block_h)
        if minutes % grid.resolution:
            raise InputError(
                f"reserve {product.name!r}: a block_h of {product.block_h:g} does not fit a step of "
                f"{a_step(grid.step)}; "
                "plan at a shorter step with --resolution, or lengthen the block"
            )
        begins = np.append(False, (np.diff(minute // minutes) != 0) | (day[1:] != day[:-1]))
        # The hour that comes twice in autumn is a block of its own each time.
        blocks.append((begins | ((minute % minutes == 0) & (minutes <= 60))).cumsum())
    return Reserves(
        members=np.array([[[unit.name in product.units] for unit in plant.units] for product in products]),
        is_up=np.array([[product.direction == "up"] for product in products]),
        price=profiles.table(product.price for product in products),
        min_mw=by_item(products, "min_mw"),
        max_mw=ceilings(products, "max_mw"),
        sustain_h=by_item(products, "sustain_h"),
        block=np.array(blocks),
        opening_mw=np.full((len(products), 1), np.nan),
    )
