# @package _global_
collect: {time_limit: 3.0, emphasis: lean_cuts}
