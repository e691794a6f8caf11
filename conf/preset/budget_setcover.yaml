# @package _global_
collect: {time_limit: 0.5, searches: true, emphasis: lean_reliable, dives: 4}  # the searches find the optimum long before SCIP proves it
tune: {candidates: [batched, batched+beside, batched+again, batched+tree]}
