# @package _global_
problem: {train: 200}
collect: {time_limit: 0.5, searches: true, emphasis: lean_cuts}  # the searches find the optimum long before SCIP proves it
