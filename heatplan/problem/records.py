"""The array types and constants that the compiled kernels share with the rest."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

OFF, ON, STANDBY = 0, 1, 2
STATE_NAMES = ("off", "on", "standby")
LONG_H = 1_000_000_000  # "for long", and "never" for a cold start

# Its MW are firing, which is heat for all but the units that tap a turbine; see trade.py.
UNIT = np.dtype(
    [
        ("capacity_mw", "f8"),
        ("min_mw", "f8"),
        ("running_cost", "f8"),  # per step on
        ("quadratic_cost", "f8"),
        ("ramp_up_mw", "f8"),  # per step; inf without a limit
        ("ramp_down_mw", "f8"),
        ("stop_mw", "f8"),  # the most in the step before a stop
        ("start_cost", "f8"),
        ("cold_start_cost", "f8"),
        ("stop_cost", "f8"),
        ("standby_cost", "f8"),  # per step in standby, for the whole unit
        ("standby_start_cost", "f8"),
        ("initial_mw", "f8"),
        ("min_up", "i8"),  # steps, at least 1
        ("min_down", "i8"),
        ("cold_after", "i8"),  # a start from off is cold after a pause of more steps than this
        ("standby_min_down", "i8"),
        ("initial_state", "i8"),
        ("initial_steps", "i8"),  # since the unit last entered or left on
        ("must_run", "?"),
        ("has_standby", "?"),
    ],
    align=True,
)
STORAGE = np.dtype(
    [
        ("capacity_mwh", "f8"),
        ("charge_mw", "f8"),
        ("discharge_mw", "f8"),
        ("discharge_efficiency", "f8"),
        ("retention", "f8"),  # share of the level that is left a step later
        ("initial_mwh", "f8"),
        ("final_mwh", "f8"),
    ]
)
