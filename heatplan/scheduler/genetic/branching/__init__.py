"""Operators for every other plant: few moves, each the best of a large neighbourhood."""
