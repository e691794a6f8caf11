"""The Tuned baseline (paper, appendix F): a random search over when SCIP's divers run."""

from pathlib import Path

import numpy as np
from pyscipopt import Model

from l2dive._errors import ConfigError, L2DiveError
from l2dive.scip._reader import DEFAULT_LIMITS
from l2dive.scip._settings import SCIP_DIVERS, Settings, apply_settings
from l2dive.scip._text import decode, read_decompressed


def draw_settings(rng: np.random.Generator) -> Settings:
    """For each diver: `freq` off, halved, default or doubled; `freqofs` 0 or default."""
    defaults, settings = Model(), {}
    for diver in SCIP_DIVERS:
        freq, freqofs = (defaults.getParam(f"heuristics/{diver}/{key}") for key in ("freq", "freqofs"))
        choices = [-1, max(freq // 2, 1), freq, 2 * freq] if freq > 0 else [-1, freq, freq, freq]
        settings[f"heuristics/{diver}/freq"] = int(rng.choice(choices))
        settings[f"heuristics/{diver}/freqofs"] = int(rng.choice([0, freqofs]))
    return settings


def format_set_file(settings: Settings, comment: str) -> str:
    return "\n".join([f"# {comment}", *(f"{name} = {value}" for name, value in settings.items())]) + "\n"


def read_set_file(path: Path) -> Settings:
    """SCIP's own reader passes over a mistyped name, which would turn Tuned into Default unseen."""
    settings: dict[str, bool | int | float | str] = {}
    model = Model()
    for number, line in enumerate(decode(read_decompressed(path, DEFAULT_LIMITS.max_bytes), path).splitlines(), 1):
        name, equals, value = (part.strip() for part in line.partition("#")[0].partition("="))
        if not name and not equals:
            continue
        try:
            if not equals:
                raise L2DiveError("'name = value' is expected")
            settings[name] = _parse_value(value.removesuffix(" fix").strip())
            apply_settings(model, {name: settings[name]})
        except L2DiveError as error:
            raise ConfigError(f"{path}: line {number}: {error}") from None
    return settings


def _parse_value(text: str) -> bool | int | float | str:
    if text.upper() in ("TRUE", "FALSE"):
        return text.upper() == "TRUE"
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text.strip('"')
