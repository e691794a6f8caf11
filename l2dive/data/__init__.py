"""Solutions, graphs and their cache. Private: the public names are in `l2dive`."""
