"""A diver as the config names it: the file's settings, with the user's laid over them."""

from l2dive.config.schema import Config, Overrides
from l2dive.diving.diver import Diver, pretrained_names
from l2dive.diving.rule import find_rule
from l2dive.diving.settings import settings_read_by
from l2dive.errors import ConfigError
from l2dive.own_code import module_of, resolve
from l2dive.search.search import find_search


def diver_name(config: Config) -> str:
    """Without the key `diver`, it is the problem's pretrained one."""
    if not config.diver and config.problem.name not in pretrained_names():
        raise ConfigError(f"diver: there is no pretrained diver for {config.problem.name}; name a diver file")
    return config.diver or config.problem.name


def load_diver(name_or_path: str, overrides: Overrides) -> Diver:
    diver = with_overrides(Diver.load(name_or_path), overrides)
    rule = diver.settings.rule
    idle = {key for key, value in overrides.settings.items() if value is not None} - settings_read_by(rule)
    if idle and overrides.rule == "auto":  # The config has refused those of a rule that it names.
        raise ConfigError(f"dive.{min(idle)}: has no effect under the rule {rule} of {name_or_path}; leave it out")
    return diver


def with_overrides(diver: Diver, overrides: Overrides) -> Diver:
    """All code that the result names is imported by now, so workers may import it too."""
    import_named(overrides)
    diver = diver.overridden({"rule": overrides.rule, **overrides.settings}, overrides.schedule)
    find_rule(diver.settings.rule)
    return diver if overrides.scip_settings else diver.without_scip_settings()


def import_named(overrides: Overrides) -> None:
    """Finds the user's own code, so that a wrong name fails before any work."""
    for key, names in overrides.imports.items():
        for name in names:
            if module_of(name) == "__main__":
                raise ConfigError(f"{key}: worker processes cannot import '{name}'; move it into a module of its own")
            resolve(name, key)
    if overrides.rule != "auto":
        find_rule(overrides.rule)
    for name in overrides.schedule["searches"] or ():
        find_search(name)
