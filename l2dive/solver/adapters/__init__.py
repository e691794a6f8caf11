"""L2Dive as a solver of PuLP, CVXPY and Pyomo, each built on that tool's own back end for PySCIPOpt."""
