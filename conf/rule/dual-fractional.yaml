# The paper's rule, among the fractional variables alone.
_target_: l2dive.diving.paper_rules.DualAmongFractional
