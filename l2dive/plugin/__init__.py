"""`attach`, and the SCIP heuristic. Private: the public names are in `l2dive`."""
