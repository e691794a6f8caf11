name: load_balancing
