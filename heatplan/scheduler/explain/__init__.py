"""Why a plan is as it is: what heat costs at the margin, and what a plain priority list would cost."""
