_target_: l2dive.problems.LoadBalancing
name: load_balancing
