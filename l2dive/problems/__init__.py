"""Generators and users' folders. Private: the public names are in `l2dive`."""
