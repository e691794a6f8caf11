"""The dive (paper, section 3.2): its loop, the rules that steer it, and the diver with its prediction."""
