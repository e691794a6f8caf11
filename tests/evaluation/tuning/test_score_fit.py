import math
from dataclasses import replace

import numpy as np
import pytest

from l2dive.data.cache import Cache
from l2dive.data.collector import Collected
from l2dive.diving.settings import DiveSettings, Score
from l2dive.evaluation.dive_harness import Method
from l2dive.evaluation.runner import BenchmarkRunner, ResumeCache
from l2dive.evaluation.tuning.score_fit import dives_on, fit_score
from l2dive.io.reader import DEFAULT_LIMITS
from tests.evaluation.support import InProcess
from tests.support import as_instance, random_packing

# It rounds up the variables that the LP wants least.
POOR = Method("control", DiveSettings(rule="unguided", score=Score(network=0, fraction=0.1, sureness=-0.2)))


@pytest.fixture(scope="module")
def family(tmp_path_factory):
    folder = tmp_path_factory.mktemp("packing")
    instances, known = [], {}
    for seed in range(12):
        model = random_packing(seed).model()
        instances.append(as_instance(model, folder / f"{seed}.lp"))
        model.optimize()
        known[instances[-1].name] = Collected(model.getObjVal(), "optimal", False)
    return instances, known, BenchmarkRunner(Cache(folder, DEFAULT_LIMITS), InProcess(), 600, [0])


def test_dives_that_share_a_root_end_as_they_do_in_the_harness(family):
    instances, _, runner = family
    candidates = [DiveSettings(rule="unguided"), POOR.settings, DiveSettings(rule="unguided")]
    shared = [row["objective"] for row in dives_on(POOR, candidates, DEFAULT_LIMITS, 600, math.inf, instances[2])]
    alone = runner.run([Method(str(k), settings) for k, settings in enumerate(candidates)], instances[2:3])
    assert shared == pytest.approx([row["objective"] for row in alone])
    assert shared[0] != shared[1]


def test_the_fit_mends_a_poor_score_for_other_instances_and_resumes(family, tmp_path):
    instances, known, runner = family
    resumable = replace(runner, resume_cache=ResumeCache(tmp_path))
    score = fit_score(POOR, instances[:8], known, resumable, generations=6, fixed=["cost"])
    fitted = Method("fitted", POOR.settings.updated(score=score))
    rows = [row for row in runner.run([POOR, fitted], instances[8:]) if "objective" in row]
    gaps = np.reshape([abs(row["objective"] - known[row["instance"]].best) for row in rows], (-1, 2)).sum(axis=0)
    assert gaps[1] < gaps[0] / 2
    assert score.cost == 0 != score.locks
    assert fit_score(POOR, instances[:8], known, replace(resumable, pool=None), 6, ["cost"]) == score
