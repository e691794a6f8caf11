"""The public face of a diver file."""

import os
from pathlib import Path
from typing import Any

from l2dive.diving.diver_file import load_parts, save_parts
from l2dive.diving.parts import DiverParts


class Diver:
    """A trained model with its recommended settings. Get one from `Diver.load`, and use it for many models."""

    def __init__(self, parts: DiverParts) -> None:
        self._parts = parts

    @staticmethod
    def load(name_or_path: "str | os.PathLike[str]") -> "Diver":
        """Loads a pretrained diver by name, a diver file, or the one in a training run's folder."""
        return Diver(load_parts(name_or_path))

    def save(self, path: "str | os.PathLike[str]") -> None:
        """Writes the diver file. An existing file is replaced only once the new one is whole."""
        save_parts(self._parts, Path(path))

    @property
    def metadata(self) -> dict[str, Any]:
        """The file's description: architecture, settings, what it was trained on, validation figures, versions."""
        return self._parts.description

    def __repr__(self) -> str:
        return repr(self._parts)


def parts_of(diver: "str | os.PathLike[str] | Diver | DiverParts") -> DiverParts:
    if isinstance(diver, DiverParts):
        return diver
    return diver._parts if isinstance(diver, Diver) else load_parts(diver)
