import json
import lzma
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.label_pack import pack, read_pack, unpack
from benchmarks.table import BenchmarkError
from l2dive.config.compose import load_config
from l2dive.data.collector import Collector
from l2dive.data.solution_store import SolutionStore
from l2dive.workspace import Workspace
from tests.support import as_instance, random_milp, random_packing


def config_for(folder, cache):
    problem = {"name": "files", "path": folder / "instances", "valid_share": 0}
    return Workspace.of(load_config("collect", problem=problem, data_dir=folder / cache, parallel={"workers": 1}))


@pytest.fixture
def instances(tmp_path):
    """General integers with continuous variables, tied optima, and an infeasible model: solved, and packed."""
    (folder := tmp_path / "instances" / "train").mkdir(parents=True)
    infeasible = random_packing(0).model()
    infeasible.addCons(sum(infeasible.getVars()) >= 59)
    tied = replace(random_packing(3, variables=13, rows=12), cost=np.ones(13)).model()
    models = [random_milp(1, continuous=0.4, unbounded=0).model(), tied, infeasible]
    instances = [as_instance(model, folder / f"{number}.lp") for number, model in enumerate(models)]
    collector = Collector(SolutionStore(tmp_path / "ours"), 30)
    enumerating = replace(collector, enumeration={"max_count": 99, "time_limit": 30})
    for instance, by in zip(instances, (collector, enumerating, collector), strict=True):
        by.collect(instance)
    pack(tmp_path / "pack.xz", config_for(tmp_path, "ours"), ["train"])
    return instances


def test_unpacked_labels_are_the_best_solutions_and_spare_the_solve(instances, tmp_path):
    assert unpack(tmp_path / "pack.xz", config_for(tmp_path, "theirs"), ["train"]) == 3
    ours, theirs = ([SolutionStore(tmp_path / c).load(i.content_hash) for i in instances] for c in ("ours", "theirs"))
    assert [entry.status for entry in theirs] == ["optimal", "optimal", "infeasible"]
    assert [entry.dual_bound for entry in theirs] == [entry.dual_bound for entry in ours]
    assert theirs[0].best == pytest.approx(ours[0].best)
    assert len(theirs[1].values) > 1
    np.testing.assert_allclose(theirs[1].values, ours[1].values[ours[1].objectives == ours[1].best], atol=1e-6)
    assert not any(Collector(SolutionStore(tmp_path / "theirs"), 99).collect(i).solved_now for i in instances)
    assert unpack(tmp_path / "pack.xz", config_for(tmp_path, "theirs"), ["train"]) == 0


def test_packing_from_an_empty_cache_loses_nothing(instances, tmp_path):
    before = (tmp_path / "pack.xz").read_bytes()
    assert len(pack(tmp_path / "pack.xz", config_for(tmp_path, "empty"), ["train"])) == 3
    assert (tmp_path / "pack.xz").read_bytes() == before


def test_a_wrong_solution_is_reported_and_stays_out_of_the_cache(instances, tmp_path, caplog):
    entry = read_pack(tmp_path / "pack.xz")[instances[1].content_hash] | {"integers": [[1] * 13], "enumerated": [False]}
    (tmp_path / "pack.xz").write_bytes(lzma.compress(f'{{"format_version": 1}}\n{json.dumps(entry)}'.encode()))
    assert unpack(tmp_path / "pack.xz", config_for(tmp_path, "theirs"), ["train"]) == 0
    assert "not feasible" in caplog.text


def test_a_damaged_pack_is_named(tmp_path):
    (tmp_path / "pack.xz").write_bytes(lzma.compress(b"{}" * 99)[:30])
    with pytest.raises(BenchmarkError, match=r"pack\.xz: is damaged"):
        read_pack(tmp_path / "pack.xz")
