import os
import shutil
import subprocess
import sys

from tests.support import ROOT, write_covers

MEAN_DEGREE = """
from pathlib import Path
from l2dive.data.graph_store import GraphStore
from l2dive.problems.instance import Instance
from l2dive.io.reader import fingerprint

store, path = GraphStore(Path("cache")), Path("cover0.lp")
instance = Instance("a", path, fingerprint(path).content_hash)
store.ensure(instance)
print(store.load(instance.content_hash)[0].variables["degree"].mean())
"""


def test_an_edited_feature_meets_no_graph_from_before(tmp_path):
    def mean_degree():
        environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
        return float(subprocess.check_output([sys.executable, "-B", "-c", MEAN_DEGREE], cwd=tmp_path, env=environment))

    shutil.copytree(ROOT / "l2dive", tmp_path / "l2dive", ignore=shutil.ignore_patterns("__pycache__", "pretrained"))
    write_covers(tmp_path, 1)
    before = mean_degree()
    features = tmp_path / "l2dive" / "data" / "graph" / "features.py"
    features.write_text(features.read_text().replace('"degree": ', '"degree": -'))
    assert mean_degree() == -before != 0
