"""The arguments of Lightning's Trainer, listed because importing it takes seconds. A test keeps the list true."""

import difflib
from typing import Any

from l2dive.errors import ConfigError

SET_BY_L2DIVE = ("callbacks", "default_root_dir", "enable_checkpointing", "logger", "use_distributed_sampler")
TRAINER_KEYS = [
    "accelerator",
    "accumulate_grad_batches",
    "barebones",
    "benchmark",
    "check_val_every_n_epoch",
    "detect_anomaly",
    "deterministic",
    "devices",
    "enable_autolog_hparams",
    "enable_model_summary",
    "enable_progress_bar",
    "fast_dev_run",
    "gradient_clip_algorithm",
    "gradient_clip_val",
    "inference_mode",
    "limit_predict_batches",
    "limit_test_batches",
    "limit_train_batches",
    "limit_val_batches",
    "log_every_n_steps",
    "max_epochs",
    "max_steps",
    "max_time",
    "min_epochs",
    "min_steps",
    "model_registry",
    "num_nodes",
    "num_sanity_val_steps",
    "overfit_batches",
    "plugins",
    "precision",
    "profiler",
    "reload_dataloaders_every_n_epochs",
    "strategy",
    "sync_batchnorm",
    "val_check_interval",
]


def check_trainer(arguments: dict[str, Any]) -> dict[str, Any]:
    for key in arguments:
        if key in SET_BY_L2DIVE:
            raise ConfigError(f"trainer.{key}: L2Dive sets this itself")
        if key not in TRAINER_KEYS:
            hint = "".join(f"; did you mean trainer.{k}?" for k in difflib.get_close_matches(key, TRAINER_KEYS, n=1))
            raise ConfigError(f"trainer.{key}: Lightning's Trainer has no such argument{hint}")
    epochs = arguments.get("max_epochs")
    if type(epochs) is not int or (epochs < 1 and epochs != -1):
        raise ConfigError(f"trainer.max_epochs: must be a whole number of at least 1, or -1 (given {epochs!r})")
    return arguments
