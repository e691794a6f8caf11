"""`l2dive generate`: write a problem's instances."""

import logging
from pathlib import Path

from l2dive.config.schema import Config
from l2dive.data.cache import Cache
from l2dive.data.instances import find_instances
from l2dive.data.parallel.open import open_pool
from l2dive.problems.instance import SPLITS

log = logging.getLogger("l2dive")


def generate(config: Config) -> Path:
    cache = Cache.open(config.data_dir, config.limits)
    with open_pool(config.parallel, config.data_dir, config.problem.path) as pool:
        found = find_instances(config.problem, config.seed, SPLITS, cache, pool)
    log.info("%s instances in %s", ", ".join(f"{len(found.of[split])} {split}" for split in SPLITS), found.folder)
    return found.folder
