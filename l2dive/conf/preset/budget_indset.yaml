# @package _global_
problem: {train: 200}
collect: {time_limit: 3.0, emphasis: lean_cuts}
