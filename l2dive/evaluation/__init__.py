"""Harnesses, metrics and the report. Private: the public names are in `l2dive`."""
