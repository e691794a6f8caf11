"""L2Dive inside a solve: `attach`, the scheduling of searches, the learned settings, workers and adapters."""
