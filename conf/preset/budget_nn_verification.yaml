# @package _global_
problem: {mix: 0.0, train: 150, valid: 20, test: 20}
collect: {time_limit: 2.0, test_time_limit: 10.0, emphasis: lean}
trainer: {max_epochs: 15}
selection: {instances: 20}
harness: {measure: seconds}
tune: {candidates: [same, beside, again, more]}
