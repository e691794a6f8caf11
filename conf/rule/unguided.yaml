# Our rule without a prediction, which is the control.
_target_: l2dive.diving.our_rules.Unguided
