_target_: l2dive.problems.Several
name: several
names: [setcover, cauctions, facilities, indset]
