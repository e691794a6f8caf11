import pandas as pd
import pytest

import l2dive
from l2dive.learning.checkpoints import read_checkpoint

PLAIN = {"selection": {"instances": 0, "monitor_every": 0}}


def belief_features(training):
    features = l2dive.Diver.load(training.diver).metadata["architecture"]["variable_features"]
    return [name for name in features if "belief" in name]


def test_the_paper_model_reads_beliefs_only_if_asked_or_resumed_with_them(quick, tmp_path):
    assert not belief_features(l2dive.train(**quick, **PLAIN, model="paper", output_dir=tmp_path / "own"))
    asked = l2dive.train(**quick, **PLAIN, model={"name": "paper", "beliefs": True}, output_dir=tmp_path / "asked")
    assert len(belief_features(asked)) == 6
    more = {"resume": tmp_path / "asked" / "checkpoints" / "last.ckpt", "trainer": {"max_epochs": 3}}
    resumed = l2dive.train(**quick, **PLAIN, **more, model="paper", output_dir=tmp_path / "resumed")
    assert belief_features(resumed) == belief_features(asked)


def test_a_resumed_network_keeps_its_inputs_and_rounds_unless_the_rounds_are_given(quick, tmp_path):
    def architecture(name, **keys):
        diver = l2dive.train(**quick, **PLAIN, **keys, calibration={"instances": 0}, output_dir=tmp_path / name).diver
        return l2dive.Diver.load(diver).metadata["architecture"]

    first, usual = architecture("first", model={"rounds": 1, "scale_inputs": False}), architecture("usual")
    assert (first["rounds"], "scales_inputs" in first, usual["rounds"], usual["scales_inputs"]) == (1, False, 3, True)
    more = {"resume": tmp_path / "first" / "checkpoints" / "last.ckpt", "trainer": {"max_epochs": 3}}
    assert architecture("resumed", **more) == first
    with pytest.raises(l2dive.L2DiveError, match="holds another architecture"):
        architecture("deeper", **more, model={"rounds": 2})


def test_patience_ends_training_that_many_epochs_after_the_best(quick, tmp_path):
    model = {"name": "paper", "lr": 0.05, "patience": 2}
    l2dive.train(**quick, **PLAIN, model=model, trainer={"max_epochs": 60}, output_dir=tmp_path)
    losses = pd.read_csv(tmp_path / "metrics.csv")["valid/loss"]
    assert len(losses) == losses.idxmin() + 3 < 60
    assert read_checkpoint(tmp_path / "checkpoints" / "best.ckpt")["epoch"] == losses.idxmin()
