"""`l2dive generate` and `l2dive collect`: fill the cache with instances, and with their solutions."""

import logging
from pathlib import Path

from l2dive.config.schema import Config
from l2dive.problems.instance import SPLITS, Instance
from l2dive.workspace import Workspace

log = logging.getLogger("l2dive")


def generate(config: Config) -> Path:
    work = Workspace.of(config)
    with work.open_pool() as pool:
        found = work.instances(pool, *SPLITS)
    log.info("%s instances in %s", ", ".join(f"{len(found.of[split])} {split}" for split in SPLITS), found.folder)
    return found.folder


def collect(config: Config) -> Path:
    work = Workspace.of(config)
    labelling = work.labelling
    solved: list[Instance] = []
    with work.open_pool() as pool:
        found = work.instances(pool, *SPLITS)
        for split in SPLITS:
            solved += labelling.collect(found.split(split, may_be_empty=True), pool, solved).solved
    return work.data_dir
