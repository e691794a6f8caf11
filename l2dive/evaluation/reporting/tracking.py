"""One W&B run for each job."""

import contextlib
import io
import logging
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from l2dive.config.schema import Logger

log = logging.getLogger("l2dive")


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
    """Does nothing where `run` is None."""

    def __init__(self, run: Any = None) -> None:
        self.run = run

    @_never_fatal("log figures")
    def figures(self, values: Mapping[str, Any]) -> None:
        if self.run:
            self.run.log(dict(values))

    @_never_fatal("log a table")
    def tables(self, **tables: pd.DataFrame) -> None:
        if self.run:
            import wandb

            self.run.log({name: wandb.Table(dataframe=table) for name, table in tables.items()})

    @_never_fatal("log a picture")
    def pictures(self, pictures: Mapping[str, bytes]) -> None:
        if self.run:
            import wandb
            from PIL import Image

            self.run.log({title: wandb.Image(Image.open(io.BytesIO(png))) for title, png in pictures.items()})

    @_never_fatal("log a file")
    def artifact(self, path: Path, name: str, kind: str) -> None:
        if self.run:
            self.run.log_artifact(str(path), name=re.sub(r"[^A-Za-z0-9_.-]", "_", name)[:128], type=kind)


@contextlib.contextmanager
def tracking(options: Logger, job_type: str, problem: str, folder: Path, keys: dict[str, Any]) -> Iterator[Tracker]:
    """`keys` are shown as the run's config."""
    if options.name == "none":
        yield Tracker()
        return
    with _staging_in(folder):
        run, exit_code = None, 1
        with _never_fatal("start, so this job is not logged"):
            run = _start(options, job_type, problem, folder, keys)
        try:
            yield Tracker(run)
            exit_code = 0
        finally:
            if run:
                with _never_fatal("finish its run"):
                    run.finish(exit_code)  # Else the next job of a sweep would land in this run.


def _start(options: Logger, job_type: str, problem: str, folder: Path, keys: dict[str, Any]) -> Any:
    offline = options.mode == "offline"
    if offline:
        os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
    import wandb

    # W&B's system monitors probe for cloud metadata services, and offline means no network call.
    quiet: dict[str, Any] = dict.fromkeys(["x_disable_stats", "x_disable_meta", "x_disable_machine_info"], offline)
    return wandb.init(
        project=options.project,
        entity=options.entity,
        group=options.group,
        job_type=job_type,
        name=f"{job_type}-{problem}-{folder.name}",
        config=keys,
        dir=folder,
        mode=options.mode,
        reinit="create_new",
        settings=wandb.Settings(silent=offline, console="off", **quiet),
    )
