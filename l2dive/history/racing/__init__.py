"""Learning which of SCIP's settings suit a family of models, from the statistics of its solves and from trials."""
