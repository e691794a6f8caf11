"""SCIP's .set files, which hold the settings of the tuned arm."""

from pathlib import Path

from pyscipopt import Model

from l2dive.errors import ConfigError, L2DiveError
from l2dive.io.reader import DEFAULT_LIMITS
from l2dive.io.text import decode, read_decompressed
from l2dive.scip.settings import Settings, apply_settings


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
