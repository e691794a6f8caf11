"""A run's instances, their solutions and graphs, and the cache."""
