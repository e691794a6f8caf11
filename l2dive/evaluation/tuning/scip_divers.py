"""The Tuned baseline (paper, appendix F): a random search over when SCIP's divers run."""

from pathlib import Path

import numpy as np
from pyscipopt import Model

from l2dive.evaluation.set_file import format_set_file
from l2dive.evaluation.solve_harness import Arm
from l2dive.evaluation.tuning.comparison import Comparison
from l2dive.io.storage import write_atomically
from l2dive.scip.settings import SCIP_DIVERS, Settings


def random_settings(count: int, seed: int) -> list[Arm]:
    rng = np.random.default_rng(seed)
    return [Arm(f"candidate-{number}", settings=draw_settings(rng)) for number in range(count)]


def draw_settings(rng: np.random.Generator) -> Settings:
    """For each diver: `freq` off, halved, default or doubled; `freqofs` 0 or default."""
    defaults, settings = Model(), {}
    for diver in SCIP_DIVERS:
        freq, freqofs = (defaults.getParam(f"heuristics/{diver}/{key}") for key in ("freq", "freqofs"))
        choices = [-1, max(freq // 2, 1), freq, 2 * freq] if freq > 0 else [-1, freq, freq, freq]
        settings[f"heuristics/{diver}/freq"] = int(rng.choice(choices))
        settings[f"heuristics/{diver}/freqofs"] = int(rng.choice([0, freqofs]))
    return settings


def save_best_settings(comparison: Comparison, path: Path) -> str:
    """Returns the verdict."""
    winner = comparison.summary.method[comparison.summary[comparison.measure].idxmin()]
    write_atomically(path, format_set_file(comparison.arms[winner].settings, f"l2dive tune, best {comparison.budget}"))
    return f"{winner} has the best {comparison.budget}.\nSettings: {path}"
