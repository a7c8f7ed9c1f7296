"""Numba kernels: the best outputs and storage flows for a given commitment."""
