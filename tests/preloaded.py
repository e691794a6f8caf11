"""Runs a command in a fork of a process that has imported torch already, which saves each test about ten seconds."""

import multiprocessing
import os
import sys
import tempfile

_SERVER = multiprocessing.get_context("forkserver")
_SERVER.set_forkserver_preload(["l2dive.train", "l2dive.cli.hydra", "wandb", "tests.preloaded"])


def run(arguments, cwd, env=None):
    """The exit status, and standard output and error."""
    with tempfile.NamedTemporaryFile("r") as output:
        process = _SERVER.Process(target=_main, args=(arguments, cwd, dict(env or os.environ), output.name))
        process.start()
        process.join(600)
        process.kill()
        return process.exitcode, output.read()


def _main(arguments, cwd, env, output):
    from l2dive.cli import main

    descriptor = os.open(output, os.O_WRONLY | os.O_APPEND)
    for stream in (1, 2):
        os.dup2(descriptor, stream)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    os.environ.pop("WANDB_SERVICE", None)  # That of the tests' own process.
    sys.argv = ["l2dive", *map(str, arguments)]
    main()
