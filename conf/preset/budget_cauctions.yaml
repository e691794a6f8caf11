# @package _global_
problem: {train: 400}
collect: {time_limit: 3.0, emphasis: lean_reliable, searches: true}
