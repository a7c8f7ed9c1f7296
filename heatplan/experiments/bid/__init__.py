"""One power bid for many scenarios of tomorrow, after Nielsen (2014)."""
