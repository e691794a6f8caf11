"""A sweep's summary. Hydra skips its own closing callback once a job has failed."""

from pathlib import Path

from omegaconf import DictConfig, OmegaConf

started_sweeps: list[DictConfig] = []


def summarise_started_sweeps() -> None:
    while started_sweeps:
        _summarise(started_sweeps.pop())


def _summarise(config: DictConfig) -> None:
    from l2dive.evaluation.reporting.sweep import summarise_sweep

    sweep_dir = Path(config.hydra.sweep.dir).absolute()
    files = sorted(sweep_dir.glob("*/.hydra/overrides.yaml"), key=lambda path: (len(str(path)), path))
    overrides = {file.parent.parent: [str(entry) for entry in OmegaConf.load(file)] for file in files}
    shared = set.intersection(*map(set, overrides.values())) if overrides else set()
    labels = {
        folder: " ".join([f"#{folder.name}", *(entry.lstrip("+") for entry in entries if entry not in shared)])
        for folder, entries in overrides.items()
    }
    summarise_sweep(sweep_dir, labels)
