import os

os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
import pytest

from l2dive.diving.diver import Diver
from tests.support import QUICK

# By the start of their ids. These start processes, train, or solve many models.
SLOW = (
    "tests/cli/",
    "tests/jobs/",
    "tests/learning/test_by_hand.py",
    "tests/learning/test_fitting.py",
    "tests/data/parallel/test_ray.py",
    "tests/solver/workers/test_workers.py",
    "tests/problems/test_generators.py::test_the_verification_optimum",
    "tests/search/test_answers.py",
    "tests/search/test_polish.py::test_it_takes_a_poor_dive",
    "tests/test_installation.py",
)


def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith(SLOW):
            item.add_marker(pytest.mark.slow)
    # The longest go first, so that no worker is left alone with them at the end.
    items.sort(key=lambda item: not item.nodeid.startswith(("tests/test_docs.py", "tests/test_installation.py")))


@pytest.fixture(scope="session", autouse=True)
def wandb_folders(tmp_path_factory):
    os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
    for name in ("WANDB_DATA_DIR", "WANDB_CACHE_DIR", "WANDB_CONFIG_DIR"):
        os.environ[name] = str(tmp_path_factory.mktemp("wandb"))


@pytest.fixture(scope="session")
def random_diver():
    """The set cover diver with its weights replaced by noise."""
    diver, rng = Diver.load("setcover"), np.random.default_rng(0)
    weights = {name: rng.normal(0, 0.5, array.shape).astype(np.float32) for name, array in diver.weights.items()}
    return Diver(diver.architecture, weights)


@pytest.fixture(scope="session")
def quick(tmp_path_factory):
    """Keywords of the quickest real job. All its users share one cache."""
    return {
        "experiment": "smoke",
        "problem": {"name": "setcover", "params": QUICK},
        "data_dir": tmp_path_factory.mktemp("cache"),
        "logger": "none",
        "parallel": {"workers": 1},
    }
