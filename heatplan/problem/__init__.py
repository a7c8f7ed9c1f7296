"""A plant over a period as arrays, and the schedule that answers it."""
