"""Which units and storages to build, after Malmgren and Skoglund (2021)."""
