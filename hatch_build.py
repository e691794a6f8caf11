"""Compiles the C kernels into the wheel. Without a working compiler, the build fetches Zig's from PyPI."""

import runpy
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_BUILD = runpy.run_path(str(Path(__file__).parent / "l2dive" / "kernels" / "build.py"))


class Kernels(BuildHookInterface):  # type: ignore[type-arg]
    def dependencies(self) -> list[str]:
        return [] if _BUILD["system_compiler_works"]() else ["ziglang>=0.13"]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        library = _BUILD["FOLDER"] / _BUILD["library_name"]()
        _BUILD["build"](library)
        if version != "editable":
            build_data["force_include"][str(library)] = f"l2dive/kernels/{library.name}"
            # It is loaded through ctypes, so one wheel serves every Python version.
            platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
            build_data.update(pure_python=False, tag=f"py3-none-{platform}")
