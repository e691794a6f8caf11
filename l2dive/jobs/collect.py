"""`l2dive collect`: solve all splits for their labels and references."""

from pathlib import Path

from l2dive.config.schema import Config
from l2dive.data.cache import Cache
from l2dive.data.instances import find_instances
from l2dive.data.labelling import Labelling
from l2dive.data.parallel.open import open_pool
from l2dive.problems.instance import SPLITS


def collect(config: Config) -> Path:
    cache = Cache.open(config.data_dir, config.limits)
    labelling = Labelling(config.collect, config.labels, config.dive.direction, cache, config.memory_for_labels)
    with open_pool(config.parallel, config.data_dir, config.problem.path) as pool:
        found = find_instances(config.problem, config.seed, SPLITS, cache, pool)
        labelling.collect_in_order([found.split(split, may_be_empty=True) for split in SPLITS], pool)
    return cache.folder
