"""The exact mixed-integer model on HiGHS."""
