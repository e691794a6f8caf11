"""The paper's section 5: divers side by side at the root (`dive_harness`), and whole solves (`solve_harness`).

`experiment` says who takes part, `runner` runs them, and `results` measures each run.
"""
