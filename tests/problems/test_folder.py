from pathlib import Path

import pytest

from l2dive.errors import ConfigError
from l2dive.problems.folder import Folder, drop_duplicates, split_instances
from l2dive.problems.instance import Instance


def instances(*names):
    return [Instance(name, Path(name), name) for name in names]


def test_only_instances_are_found(tmp_path):
    wanted = ["A.LP", "a b.mps.gz", "noformat.gz", "x/model.lp", "y/model.lp", "é.lp.xz"]
    for name in [*wanted, "README", "a.json", "a.json.gz", "a.sol", "a.sol.gz", ".hidden.lp", ".git/a.lp", "._a.lp"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "x" / "loop").symlink_to(tmp_path)
    assert list(Folder(tmp_path).files()) == wanted


def test_a_missing_or_empty_folder(tmp_path):
    with pytest.raises(ConfigError, match="is not a folder"):
        Folder(tmp_path / "none").files()
    with pytest.raises(ConfigError, match="holds no"):
        Folder(tmp_path).files()


def test_a_flat_folder_is_split_by_seed():
    flat = instances(*(f"{k}.lp" for k in range(50)))
    splits, _ = split_instances(flat, 0, 0.1, 0.2)
    assert {split: len(members) for split, members in splits.items()} == {"train": 35, "valid": 5, "test": 10}
    assert len({instance for members in splits.values() for instance in members}) == 50
    assert split_instances(flat[::-1], 0, 0.1, 0.2)[0] == splits
    assert split_instances(flat, 1, 0.1, 0.2)[0] != splits


def test_the_published_layouts():
    found = instances("Train/1/model.lp", "Train/2/model.lp", "validation/3/model.lp", "test/a_9.mps.gz", "stray.lp")
    splits, outside = split_instances(found, 0, 0.1, 0.2)
    assert {split: len(members) for split, members in splits.items()} == {"train": 2, "valid": 1, "test": 1}
    assert [skipped.name for skipped in outside] == ["stray.lp"]


def test_validation_comes_out_of_train_if_it_has_no_folder():
    splits, _ = split_instances(instances("train/a.lp", "train/b.lp", "test/c.lp"), 0, 0.1, 0.2)
    assert [len(members) for members in splits.values()] == [1, 1, 1]


def test_a_duplicate_across_splits_leaves_the_training_set():
    kept, skipped = drop_duplicates([Instance(name, Path(name), name, "same") for name in ("train/a.lp", "test/b.lp")])
    assert [instance.name for instance in kept] == ["test/b.lp"]
    assert [entry.reason for entry in skipped] == ["train/a.lp: a duplicate of test/b.lp"]
