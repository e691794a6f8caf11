"""What a diver file says about its training."""

from importlib.metadata import version
from typing import Any

from l2dive.data.examples import Examples
from l2dive.data.graph.features import FEATURE_VERSION
from l2dive.history.memory.memory import HASH_PREFIX
from l2dive.scip.settings import scip_version
from l2dive.version import __version__


def training_record(
    problem: str, seed: int, training: Examples, validation: Examples, figures: dict[str, Any]
) -> dict[str, Any]:
    sizes = {key: [getattr(size, key) for size in training.sizes.values()] for key in ("variables", "rows", "edges")}
    return {
        "trained_on": {
            "problem": problem,
            "instances": len(training.instances),
            "seed": seed,
            **{key: [min(values), max(values)] for key, values in sizes.items()},
            "seen": [content_hash[:HASH_PREFIX] for content_hash in [*training.sizes, *validation.sizes]],
        },
        "validation": figures,
        "versions": {
            "l2dive": __version__,
            "features": FEATURE_VERSION,
            "scip": scip_version(),
            "torch": version("torch"),
        },
    }
