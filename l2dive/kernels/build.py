"""Compiling the C files. The wheel's build runs this too, so it imports only the standard library."""

import hashlib
import importlib.util
import os
import platform
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

FOLDER = Path(__file__).parent
# Without fused or reordered arithmetic, every processor gives the same results.
_FLAGS = ("-O3", "-std=gnu11", "-shared", "-fPIC", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math")
# Older than any glibc that PySCIPOpt has a wheel for. program.h holds the machine's own compiler to it too.
_OLDEST_GLIBC = "2.17"


def library_name() -> str:
    """It changes with the sources, so that an edited checkout never runs old code."""
    digest = hashlib.sha256(" ".join(_FLAGS).encode())
    for path in sorted(FOLDER.glob("*.[ch]")):
        digest.update(path.read_bytes())
    return f"kernels-{digest.hexdigest()[:16]}.so"


def system_compiler_works() -> bool:
    """It may be missing, too old, or without the C library's headers, so only a trial build tells."""
    try:
        with tempfile.TemporaryDirectory() as folder:
            _compile(_system_compiler(), Path(folder, "trial.so"), FOLDER, "-O0")
    except OSError:
        return False
    return True


def build(target: Path, sources: Path = FOLDER, *flags: str) -> None:
    """With the machine's compiler, or else Zig's. Raises OSError with the cause."""
    try:
        _compile(_system_compiler(), target, sources, *flags)
    except OSError as error:
        if not importlib.util.find_spec("ziglang"):
            raise OSError(f"no working C compiler; `pip install ziglang` brings one. {error}") from None
        _compile(_zig(), target, sources, *flags)


def _system_compiler() -> list[str]:
    return shlex.split(os.environ.get("CC", "")) or ["cc"]


def _zig() -> list[str]:
    """Given a target, Zig uses its own copy of the C library's headers, and none of the machine's."""
    has_glibc = platform.libc_ver()[0] == "glibc"
    target = ["-target", f"{platform.machine()}-linux-gnu.{_OLDEST_GLIBC}"] if has_glibc else []
    return [sys.executable, "-m", "ziglang", "cc", "-s", "-mcpu=baseline", *target]


def _compile(compiler: list[str], target: Path, sources: Path, *flags: str) -> None:
    """Several processes may build the same target at once."""
    with tempfile.TemporaryDirectory(dir=target.parent) as folder:
        made = Path(folder, target.name)
        command = [*compiler, *_FLAGS, *flags, *map(str, sorted(sources.glob("*.c"))), "-o", str(made), "-lm"]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
        if done.returncode or not made.exists():
            raise OSError(f"{shlex.join(compiler)} failed: {done.stderr.strip()}")
        made.replace(target)
