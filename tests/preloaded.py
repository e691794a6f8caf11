"""Runs a command or a script in a fork of a process that has imported torch, which saves about ten seconds each."""

import multiprocessing
import os
import runpy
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


def run_script(*arguments, cwd):
    """Its output. It must end well."""
    status, output = run(arguments, cwd)
    assert status == 0 and "Traceback" not in output, output
    return output


def _main(arguments, cwd, env, output):
    from l2dive.cli import main

    descriptor = os.open(output, os.O_WRONLY | os.O_APPEND)
    for stream in (1, 2):
        os.dup2(descriptor, stream)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    os.environ.pop("WANDB_SERVICE", None)  # That of the tests' own process.
    sys.argv = list(map(str, arguments))
    if sys.argv[0].endswith(".py"):
        sys.path.insert(0, os.path.dirname(os.path.abspath(sys.argv[0])))
        runpy.run_path(sys.argv[0], run_name="__main__")
    else:
        sys.argv.insert(0, "l2dive")
        main()
