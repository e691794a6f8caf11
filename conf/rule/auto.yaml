# `train` chooses the rule on validation instances, and the other commands take the diver's.
_target_: null
