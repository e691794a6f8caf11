"""The dive and what steers it. Private: the public names are in `l2dive`."""
