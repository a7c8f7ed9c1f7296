"""The array types and constants that the compiled kernels share with the rest."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]
Records = NDArray[Any]  # with named fields

OFF, ON, STANDBY = 0, 1, 2
STATE_NAMES = ("off", "on", "standby")
LONG_STEPS = 1_000_000_000  # "for long", and "never" for a cold start
