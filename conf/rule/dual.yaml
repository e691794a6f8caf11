# The paper's rule: first fix the variables whose prediction breaks complementary slackness.
_target_: l2dive.diving.paper_rules.Dual
