# The paper's ablation: fix variables to the prediction in a random order.
_target_: l2dive.diving.paper_rules.Random
