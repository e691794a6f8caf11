_target_: l2dive.problems.IndependentSet
name: indset
