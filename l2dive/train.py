"""`l2dive train`: from a problem's instances to a diver file."""

from dataclasses import dataclass
from pathlib import Path

from pytorch_lightning.utilities import rank_zero_only

from l2dive.config.schema import Config
from l2dive.evaluation.reporting.sweep import write_record
from l2dive.evaluation.reporting.tracking import tracking
from l2dive.learning.build import build_data, build_module, build_trainer, try_settings
from l2dive.learning.export import inputs_of_training, sweep_record, tuned_diver
from l2dive.learning.fitting import check_resume, fit, keep_best_epoch


@dataclass(frozen=True)
class Training:
    diver: Path
    validation_loss: float
    validation_gap_percent: float | None
    """Of one dive; None with `selection.instances=0`."""


def train(config: Config, output_dir: Path) -> Training | None:
    """None on the further ranks of a job that a cluster has started several times."""
    try_settings(config, output_dir)
    data = build_data(config)
    check_resume(config, data)
    data.prepare_data()  # Generates the instances, solves them for labels, and builds their graphs.
    module = build_module(config, data)

    inputs = inputs_of_training(config, data, module)
    if getattr(rank_zero_only, "rank", 0):
        folder = data.work.cache.unfinished_folder("train", inputs)
        fit(build_trainer(config, folder, output_dir), module, data, folder, config.resume)
        return None

    with (
        data.work.cache.unfinished("train", inputs) as folder,
        tracking(config.logger, "train", config.problem.name, output_dir, config.all_keys) as tracker,
    ):
        trainer = build_trainer(config, folder, output_dir, tracker.lightning_logger())
        fit(trainer, module, data, folder, config.resume)
        loss = keep_best_epoch(trainer, module, data, folder, config.resume, output_dir)

        diver = tuned_diver(module, data, config, loss, folder, output_dir, tracker)
        diver.save(path := output_dir / "diver.safetensors")
        figures = diver.record["validation"]
        tracker.figures({f"selection/{key}": value for key, value in figures.items()})
        tracker.artifact(path, f"diver-{config.problem.name}", "model")
        write_record(output_dir, "train", config.problem, sweep_record(config, data, figures))

    print(f"Trained on {len(data.examples['train'].instances)} instances ({data.skipped} skipped). Diver: {path}")
    return Training(path, loss, figures.get("gap_percent"))
