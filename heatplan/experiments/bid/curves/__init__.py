"""A bid whose volume depends on the price, and its replay over past days."""
