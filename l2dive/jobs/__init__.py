"""What each command does. Private: the public names are in `l2dive`."""
