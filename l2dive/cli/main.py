"""The `l2dive` command: pick the job, and show users' errors as one message."""

import sys

from l2dive.cli.exit import fail
from l2dive.errors import L2DiveError
from l2dive.version import __version__

COMMANDS = {
    "train": "generate and collect what is missing, train, and write diver.safetensors",
    "evaluate": "compare a diver with the baselines on test instances",
    "solve": "solve one file with a diver attached",
    "summary": "say what a history has learned, and compare it with plain SCIP",
    "generate": "write a problem's instances",
    "collect": "solve instances for their labels",
    "tune": "tune SCIP's own divers, or when L2Dive dives, by whole solves",
}
_USAGE = "\n".join(
    [
        "usage: l2dive COMMAND [-m] [key=value ...]\n",
        *(f"  {name:<10}{purpose}" for name, purpose in COMMANDS.items()),
        "\nexamples:",
        "  l2dive train problem=files problem.path=my_instances",
        "  l2dive evaluate problem=files problem.path=my_instances diver=diver.safetensors",
        "  l2dive evaluate -m problem=setcover rule=dual,confidence,random",
        "  l2dive solve instance=model.lp diver=setcover solution=model.sol time_limit=60",
        "\n`l2dive COMMAND --help` lists all keys.",
    ]
)


def main(command: str | None = None) -> None:
    """Runs a command with the overrides in `sys.argv`. Without `command`, the first argument names it."""
    arguments = sys.argv[1:]
    if command is None:
        command, *arguments = arguments or ["--help"]
    if command in ("-h", "--help", "--version"):
        print(__version__ if command == "--version" else _USAGE)
        return
    if command not in COMMANDS:
        fail(f"'{command}' is not a command; choose from {', '.join(COMMANDS)}")

    from hydra.errors import HydraException
    from omegaconf.errors import OmegaConfBaseException

    from l2dive.cli.hydra import run_with_hydra
    from l2dive.config.compose import in_one_line

    try:
        run_with_hydra(command, arguments)
    except KeyboardInterrupt:
        fail("interrupted; the same command goes on from here", status=130)
    except (HydraException, OmegaConfBaseException) as error:
        fail(in_one_line(error))
    except (L2DiveError, OSError) as error:
        fail(error)
