_target_: l2dive.problems.CombinatorialAuctions
name: cauctions
