"""Whole years and many of them: rolling simulation, studies, and the economics of their results."""
