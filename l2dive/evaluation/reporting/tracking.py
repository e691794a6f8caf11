"""One run of the logger for each job. Of a user's instances, only sizes and measures reach it."""

import contextlib
import logging
import os
import re
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from l2dive.config.objects import build, taken_by
from l2dive.diving.diver import Diver
from l2dive.evaluation.reporting.logger_check import is_wandb

log = logging.getLogger("l2dive")

_PATHS_TO_INSTANCES = (("problem", "path"), ("harness", "references"))


@contextlib.contextmanager
def _never_fatal(what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # W&B raises many types, and none is worth a job's result.
        log.warning("W&B could not %s (%s). The run folder still gets every result.", what, error)


@contextlib.contextmanager
def _staging_in(folder: Path) -> Iterator[None]:
    """W&B would stage files in the home folder, which may be unwritable and does not travel with the run."""
    unset = [name for name in ("WANDB_DATA_DIR", "WANDB_CACHE_DIR") if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, str(folder / "wandb" / "staged")))
    try:
        yield
    finally:
        for name in unset:
            os.environ.pop(name, None)


class Tracker:
    """Figures go to any logger. Tables, pictures and files go only to W&B's `run`."""

    def __init__(self, node: Mapping[str, Any] | None = None, run: Any = None, logger: Any = None) -> None:
        self._node = node or {}
        self.run = run
        self._logger = logger

    def lightning_logger(self) -> Any:
        return build("logger", {"_target_": self._node["_target_"]}, experiment=self.run) if self.run else self._logger

    @_never_fatal("log figures")
    def figures(self, values: Mapping[str, Any]) -> None:
        if self.run:
            self.run.log(dict(values))
        elif self._logger:
            self._logger.log_metrics({key: value for key, value in values.items() if isinstance(value, Real)})

    @_never_fatal("log a table")
    def tables(self, **tables: pd.DataFrame) -> None:
        if self.run:
            import wandb

            self.run.log({name: wandb.Table(dataframe=_anonymous(table)) for name, table in tables.items()})

    @_never_fatal("log a picture")
    def pictures(self, pictures: Mapping[str, str]) -> None:
        if self.run:
            import wandb

            self.run.log({title: wandb.Image(path) for title, path in pictures.items()})

    @_never_fatal("log a file")
    def artifact(self, path: Path, name: str, kind: str) -> None:
        """The kind `model` is a diver file."""
        if self.run and kind == "model":
            diver = Diver.load(path)
            self.run.log_artifact(_diver_artifact(diver, name), aliases=[_alias_of(diver)])
        elif self.run:
            self.run.log_artifact(str(path), name=_artifact_name(name), type=kind)

    @_never_fatal("link the diver")
    def uses(self, diver: Diver) -> None:
        """W&B knows an artifact by its content. An offline run cannot name one as its input, so it logs it again."""
        if self.run:
            name = f"diver-{diver.record.get('trained_on', {}).get('problem', 'own')}"
            self.run.config.update({"diver_artifact": f"{_artifact_name(name)}:{_alias_of(diver)}"})
            link = self.run.log_artifact if self.run.offline else self.run.use_artifact
            link(_diver_artifact(diver, name), aliases=[_alias_of(diver)])


@contextlib.contextmanager
def tracking(
    node: Mapping[str, Any], job_type: str, problem: str, folder: Path, keys: dict[str, Any], diver: str | None = None
) -> Iterator[Tracker]:
    """`node` is the config's `logger`. The run's config is `keys`, and the training config of the `diver` it uses."""
    stored = Diver.load(diver) if diver else None
    if stored:
        keys = {**keys, "training": stored.record.get("config")}
    if is_wandb(node):
        keys = keys | {group: keys[group] | {key: None} for group, key in _PATHS_TO_INSTANCES if group in keys}
        with _wandb_run(node, job_type, problem, folder, keys) as run:
            tracker = Tracker(node, run)
            if stored:
                tracker.uses(stored)
            yield tracker
    elif node.get("_target_"):
        logger = build("logger", node, **taken_by("logger", node, save_dir=folder))
        logger.log_hyperparams(keys)
        try:
            yield Tracker(node, logger=logger)
        finally:
            logger.finalize("finished")
    else:
        yield Tracker()


@contextlib.contextmanager
def _wandb_run(node: Mapping[str, Any], job_type: str, problem: str, folder: Path, keys: Any) -> Iterator[Any]:
    offline = node["mode"] == "offline"
    if offline:
        os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
    import wandb

    # W&B's system monitors probe for cloud metadata services, and offline means no network call.
    quiet: dict[str, Any] = dict.fromkeys(["x_disable_stats", "x_disable_meta", "x_disable_machine_info"], offline)
    options = {
        "job_type": job_type,
        "name": f"{job_type}-{problem}-{folder.name}",
        "config": keys,
        "dir": folder,
        "reinit": "create_new",
        "settings": wandb.Settings(silent=offline, console="off", **quiet),
        **{key: value for key, value in node.items() if key != "_target_" and (key, value) != ("name", "wandb")},
    }
    run = None
    exit_code = 1
    with _staging_in(folder):
        with _never_fatal("start, so this job is not logged"):
            run = wandb.init(**options)
        try:
            yield run
            exit_code = 0
        finally:
            if run:
                with _never_fatal("finish its run"):
                    run.finish(exit_code)  # Else the next job of a sweep would land in this run.


def _anonymous(table: pd.DataFrame) -> pd.DataFrame:
    """A file's name may be a customer's, an error may quote its lines, and an objective is their cost."""
    table = table.drop(columns=["error", "objective", "reference", "dual_bound"], errors="ignore")
    return table.assign(instance=pd.factorize(table.instance)[0]) if "instance" in table else table


def _diver_artifact(diver: Diver, name: str) -> Any:
    """Without the memory, which holds the names, numbers and solutions of past instances."""
    import wandb

    artifact = wandb.Artifact(_artifact_name(name), type="model")
    with tempfile.TemporaryDirectory() as folder:
        replace(diver, memory=None).save(path := Path(folder, "diver.safetensors"))
        artifact.add_file(str(path))
    return artifact


def _alias_of(diver: Diver) -> str:
    return "weights-" + replace(diver, memory=None).identity[:12]


def _artifact_name(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_.-]", "_", name)[:128]
