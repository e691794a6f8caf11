_target_: l2dive.problems.Routing
name: routing
