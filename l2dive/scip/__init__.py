"""Everything that talks to SCIP."""
