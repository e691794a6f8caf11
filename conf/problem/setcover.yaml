_target_: l2dive.problems.SetCover
name: setcover
