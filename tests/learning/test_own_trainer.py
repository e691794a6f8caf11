import numpy as np
import pytest
import pytorch_lightning as pl
import torch

import l2dive
from l2dive.learning import DiverDataModule, DiverModule
from tests.support import QUICK, tiny


def fit(module, data, folder, epochs=1):
    trainer = pl.Trainer(max_epochs=epochs, accelerator="cpu", default_root_dir=folder, logger=False)
    trainer.fit(module, data)
    return trainer


def test_from_config_keywords_to_a_diver_that_dives(quick, tmp_path):
    module = DiverModule.from_config(model={"width": 8})
    before = module.weights()["head.0.weight"]
    trainer = fit(module, DiverDataModule.from_config(**quick), tmp_path, epochs=2)
    assert not np.array_equal(module.weights()["head.0.weight"], before)
    restored = DiverModule.load_from_checkpoint(trainer.checkpoint_callback.best_model_path)
    assert np.array_equal(restored.weights()["head.0.weight"], module.weights()["head.0.weight"])

    restored.to_diver().save(tmp_path / "diver.safetensors")
    model = tiny("setcover", **QUICK)
    heuristic = l2dive.attach(model, tmp_path / "diver.safetensors", strict=True)
    model.optimize()
    assert heuristic.stats.solutions > 0


def test_data_and_module_must_agree_on_the_bits(quick, tmp_path):
    with pytest.raises(l2dive.L2DiveError, match=r"^model.bits: the data has 6 and the module 3"):
        fit(DiverModule.from_config(model={"bits": 3}), DiverDataModule.from_config(**quick), tmp_path)


def test_the_data_serves_a_module_with_beliefs_or_without(quick, tmp_path):
    for of_module, of_data in (("paper", "default"), ("default", "paper")):
        module, data = DiverModule.from_config(model=of_module), DiverDataModule.from_config(**quick, model=of_data)
        assert torch.isfinite(fit(module, data, tmp_path).callback_metrics["valid/loss"])


def test_a_network_that_model_does_not_name_trains_but_makes_no_diver(quick, tmp_path):
    class Linear(torch.nn.Linear):
        def forward(self, batch):
            return super().forward(batch.variable_features)

    module = DiverModule.from_config()
    module.network = Linear(len(module.architecture.variable_features), module.architecture.bits + 1)
    assert torch.isfinite(fit(module, DiverDataModule.from_config(**quick), tmp_path).callback_metrics["valid/loss"])
    with pytest.raises(l2dive.L2DiveError, match=r"^network: .* not Linear"):
        module.to_diver()
