"""The two solvers, and the one function that runs them and checks their work."""
