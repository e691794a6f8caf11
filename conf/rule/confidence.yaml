# The paper's ablation: fix variables in the order of the network's confidence.
_target_: l2dive.diving.paper_rules.Confidence
