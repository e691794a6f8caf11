"""One map, on this machine or on Ray."""
