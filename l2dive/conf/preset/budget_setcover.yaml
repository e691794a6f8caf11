# @package _global_
collect: {emphasis: lean}
tune: {candidates: [batched, batched+beside, batched+again, batched+tree]}
