"""A fully mixed hot-water tank beside a waste-heat boiler, after Tysland (2021)."""
