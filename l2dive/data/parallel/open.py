"""Choosing where the workers run."""

import contextlib
from pathlib import Path

from loky import cpu_count

from l2dive.data.options import Parallel
from l2dive.data.parallel.local import LocalPool
from l2dive.data.parallel.map import Pool
from l2dive.data.parallel.ray import RayPool


def open_pool(
    options: Parallel, data_dir: Path, instances: Path | None, cores_each: int = 1
) -> "contextlib.closing[Pool]":
    if options.name != "ray":
        return contextlib.closing(LocalPool(options.workers or max(cpu_count() // cores_each, 1)))
    pool = RayPool(options.address, options.workers)
    try:
        pool.require_shared(data_dir, instances)
    except BaseException:
        pool.close()
        raise
    return contextlib.closing(pool)
