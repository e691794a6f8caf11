# @package _global_
collect: {time_limit: 0.5, searches: true, emphasis: lean_reliable}  # the searches find the optimum long before SCIP proves it
tune: {candidates: [batched, batched+beside, batched+again]}
