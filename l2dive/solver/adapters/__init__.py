"""L2Dive as a solver of PuLP, CVXPY, Pyomo and linopy."""
