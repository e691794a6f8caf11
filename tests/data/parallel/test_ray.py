"""A real Ray cluster of two nodes on loopback."""

import contextlib
import os
import threading

import pandas as pd
import pytest

import l2dive
from l2dive.data.pools import RayPool
from l2dive.data.solution_store import SolutionStore
from l2dive.errors import ConfigError
from tests.support import wait_until


@pytest.fixture
def cluster(monkeypatch, tmp_path):
    # Without this file, Ray's head asks the clouds' metadata services where it runs, even with usage stats off.
    (tmp_path / "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "0")
    monkeypatch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")  # Keeps Ray on loopback, on any system.
    monkeypatch.setenv("RAY_health_check_initial_delay_ms", "0")
    monkeypatch.setenv("RAY_health_check_period_ms", "1000")
    cluster_utils = pytest.importorskip("ray.cluster_utils")
    node = {"num_cpus": 1, "node_ip_address": "127.0.0.1", "object_store_memory": 100_000_000}
    cluster = cluster_utils.Cluster(initialize_head=True, head_node_args={**node, "include_dashboard": False})
    cluster.add_node(**node)
    yield cluster
    cluster.shutdown()


def test_losing_a_node_midway_changes_no_result(cluster, quick, tmp_path):
    keys = {
        **quick,
        "problem": {**quick["problem"], "train": 0, "valid": 0, "test": 30},
        "collect": {"test_time_limit": 60},
        "harness": {"baselines": False, "time_limit": 60},
    }
    store, finished_at_kill = SolutionStore(tmp_path / "ray"), []

    def finished():
        return len(list(store.path("").parent.glob("*.npz")))

    def kill_a_node():
        wait_until(lambda: finished() >= 5)
        finished_at_kill.append(finished())
        cluster.remove_node(next(iter(cluster.worker_nodes)), allow_graceful=False)

    killer = threading.Thread(target=kill_a_node, daemon=True)
    killer.start()
    on_ray = {"data_dir": store.data_dir, "parallel": {"name": "ray", "address": cluster.address}}
    spread = l2dive.evaluate(**{**keys, **on_ray}, output_dir=tmp_path / "spread").results
    killer.join()
    local = l2dive.evaluate(**keys, output_dir=tmp_path / "local").results

    assert finished_at_kill[0] < finished() == 30
    columns = ["instance", "method", "status", "objective", "reference", "lp_iterations"]
    # The local cache is shared with other tests, whose references may differ in the last digits.
    pd.testing.assert_frame_equal(spread[columns], local[columns], rtol=1e-9)


def test_an_unseen_folder_is_refused_and_a_dying_item_is_given_up(cluster, tmp_path):
    def die(path):
        with open(path, "a") as tries:
            tries.write("x")
        os._exit(1)

    with contextlib.closing(RayPool(cluster.address)) as pool:
        pool.require_shared(tmp_path, tmp_path)
        with pytest.raises(ConfigError, match=r"data_dir: node 127\.0\.0\.1 does not see"):
            pool._require_on_nodes("data_dir", tmp_path, tmp_path / "on no node")
        [(_, result)] = pool.unordered(die, [tmp_path / "tries"])
    assert "died 4 times" in result.reason
    assert (tmp_path / "tries").read_text() == "xxxx"
