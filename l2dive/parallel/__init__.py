"""One map, on this machine or on Ray. Private: the public names are in `l2dive`."""
