"""The dive (paper, section 3.2). Read it in this order:

    loop.py         algorithm 1: tighten bounds, solve the LP again, round
    rule.py         what a rule sees and answers
    paper_rules.py  the paper's rules, with the dual score of equation 8
    prediction.py   the distribution q that the rules follow
    diver.py        a trained network with its settings

our_rules.py holds our own rules, and baselines.py those that the paper compares with.
"""
