# @package _global_
# Default SCIP spends its one second on cuts, and may find no solution in it.
collect: {emphasis: lean}
