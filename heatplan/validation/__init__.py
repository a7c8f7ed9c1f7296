"""The rules and the price of a schedule, written apart from every solver."""
