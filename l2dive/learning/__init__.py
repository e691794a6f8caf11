"""Networks, loss and Lightning modules. Private: the public names are in `l2dive`."""
