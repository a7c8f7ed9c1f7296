"""A plant and its hours as arrays, dispatch for a given commitment, and the validator."""
