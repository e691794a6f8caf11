_target_: l2dive.problems.NetworkDesign
name: network_design
