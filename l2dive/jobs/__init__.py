"""One file for each command. Only these see the whole config."""
