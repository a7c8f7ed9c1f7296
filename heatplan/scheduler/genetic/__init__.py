"""The genetic algorithm: DEAP evolves commitments that numba kernels repair, improve and score."""
