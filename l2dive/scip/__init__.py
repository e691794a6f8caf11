"""Everything that talks to SCIP. Private: the public names are in `l2dive`."""
