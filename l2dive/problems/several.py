"""Several generated problems as one."""

from collections.abc import Sequence

from l2dive.errors import ConfigError
from l2dive.problems.generated import Generated, built_in


class Several:
    """Each split has its full count of every problem. They take turns in it, so that the first few cover them all.

    Args:
        names: the built-in problems by name, or problems that you have built.
        size, mix: as for `Generated`, for those that are given by name.
    """

    name = "several"

    def __init__(self, names: Sequence[str | Generated], size: str = "small", mix: float = 0.0) -> None:
        self.problems = [built_in(name, size, mix=mix) if isinstance(name, str) else name for name in names]
        distinct = {problem.name for problem in self.problems}
        if not names or len(distinct) < len(names):
            raise ConfigError("problem.names: must list different problems, as in [setcover,cauctions]")
