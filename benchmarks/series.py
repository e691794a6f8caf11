"""The six real series, and the limits of their solves."""

from pathlib import Path

import pandas as pd

from benchmarks.work import public_data

# Fixed before any test instance was solved, so that default SCIP needs roughly 10 to 30 s on the past instances.
GAPS = {"obj_s1": 0.0055, "bnd_s1": 0.25, "bnd_s2": 0.3, "rhs_s1": 0.7, "rhs_s2": 0.005, "mat_rhs_bnd_obj_s1": 0.1}
TIME_LIMIT = 30


def folder_of(series: str) -> Path:
    return public_data(f"families/{series}")


def references_of(series: str) -> dict[str, float]:
    """The best known objectives, by the name of the instance's file."""
    return dict(pd.read_csv(folder_of(series) / "reference.csv").itertuples(index=False))
