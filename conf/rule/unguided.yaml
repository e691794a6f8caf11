# Our rule without a prediction, which is the control.
_target_: l2dive.diving.guided_rule.Unguided
