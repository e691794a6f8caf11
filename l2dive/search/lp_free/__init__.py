"""Searches that need neither presolve nor an LP solver, on the compiled kernels."""
