"""The root LP as a bipartite graph."""
