"""A schedule as arrays: what a solver returns and the validator reads."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from heatplan.dispatch.problem import Floats


@dataclass(frozen=True)
class Schedule:
    state: NDArray[np.int8]  # [unit, step] of OFF, ON or STANDBY
    output_mw: Floats  # [unit, step]
    charge_mw: Floats  # [storage, step]
    discharge_mw: Floats  # [storage, step], as delivered to the network
    level_mwh: Floats  # [storage, step], at the end of the step
    unserved_mw: Floats  # [step]
    dumped_mw: Floats  # [step]
