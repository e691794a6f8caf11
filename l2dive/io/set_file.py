"""SCIP's .set files."""

import contextlib
import re
import tempfile
from pathlib import Path

from pyscipopt import Model

from l2dive.errors import ConfigError, InstanceError
from l2dive.io.text import read_text
from l2dive.scip.capi import captured_errors
from l2dive.scip.files import c_locale
from l2dive.scip.settings import Settings

_ASSIGNMENT = re.compile(r'\s*([^\s#=]+)\s*=\s*("[^"]*"|[^\s#]+)')


def format_set_file(settings: Settings, comment: str) -> str:
    return "\n".join([f"# {comment}", *(f"{name} = {value}" for name, value in settings.items())]) + "\n"


def read_set_file(path: Path) -> Settings:
    """Each parameter that the file names, also at its default, and each that a line `emphasis:` changes."""
    try:
        text = read_text(path)
    except InstanceError as error:
        raise ConfigError(str(error)) from None
    values = _read_by_scip(text, path)
    settings = {name: values[name] for name, default in Model().getParams().items() if values[name] != default}
    assignments = ((number, _ASSIGNMENT.match(line)) for number, line in enumerate(text.split("\n"), start=1))
    last_of_each = {found[1]: (number, found[2].strip('"')) for number, found in assignments if found}
    # SCIP passes over a mistyped name, and takes `0,1` for 0 and `1e3` nodes for 1.
    for name, (number, word) in last_of_each.items():
        if name not in values:
            raise ConfigError(f"{path}: line {number}: {name}: SCIP has no such parameter")
        value = settings[name] = values[name]
        if not _means(word, value):
            raise ConfigError(f"{path}: line {number}: {name}: SCIP would read {word!r} as {value!r}")
    return settings


def _means(word: str, value: object) -> bool:
    if isinstance(value, bool | str):
        return word.lower() == str(value).lower()
    try:
        return float(word) == value or int(word) == value
    except ValueError:
        return False


def _read_by_scip(text: str, path: Path) -> Settings:
    model = Model()
    model.hideOutput()
    with tempfile.TemporaryDirectory(prefix="l2dive-") as folder, captured_errors() as messages, c_locale():
        copy = Path(folder, "copy.set")
        copy.write_text(text, encoding="utf-8")
        with contextlib.suppress(ValueError):  # Each fault has its message, but only a value out of range raises.
            model.readParams(str(copy))
    if messages:
        line = re.search(r"line \d+$", messages[-1])
        raise ConfigError(f"{path}: {f'{line[0]}: ' if line else ''}{messages[0]}")
    return dict(model.getParams())
