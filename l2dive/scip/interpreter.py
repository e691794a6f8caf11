"""Starting a fresh Python interpreter from inside a solve."""

import os
import subprocess
import sys
from typing import Any

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def start_module(name: str, **streams: Any) -> "subprocess.Popen[bytes]":
    """As `python -m name`, with this process's modules and one thread. `streams` are keywords of `Popen`."""
    if getattr(sys, "frozen", False) or not sys.executable:
        raise OSError("this program has no Python interpreter to start")
    return subprocess.Popen(  # It uses vfork, which runs none of the libraries' fork handlers.
        [sys.executable, "-P", "-m", name],
        env={**os.environ, **_ONE_THREAD, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        start_new_session=True,  # Ctrl-C is for the host.
        **streams,
    )
