"""Files and the typed values that they hold: plants, series, states and schedules."""
