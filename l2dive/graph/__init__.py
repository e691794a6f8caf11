"""The root LP as a bipartite graph. Private: the public names are in `l2dive`."""
