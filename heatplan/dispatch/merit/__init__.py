"""Exact dispatch without a linear program, for a plant with at most one tank and no ramps."""
