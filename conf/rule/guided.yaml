# Ours: round the fractional variable that the prediction and the LP together are surest of.
_target_: l2dive.diving.our_rules.Guided
