"""Sweeps and the tank decision: many simulations of one plant, compared."""
