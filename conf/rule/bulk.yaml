# Ours, for LPs that say little: fix many variables to the prediction in each step.
_target_: l2dive.diving.our_rules.Bulk
