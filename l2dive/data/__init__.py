"""What the network learns from (paper, appendices B and C): solutions, graphs with their features, and the cache."""
